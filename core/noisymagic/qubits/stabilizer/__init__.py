"""Paulis, the Clifford frame, and the sign flips that Paulis cause."""
