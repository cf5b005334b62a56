"""Gates: the library, the modifiers, and their calls."""
