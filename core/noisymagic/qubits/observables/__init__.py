"""Expectation values without shots: an observable is carried backwards as a sum of Paulis."""
