"""Classical values and their operators, known at once or only in a shot."""
