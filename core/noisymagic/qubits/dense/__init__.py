"""The exact engine: a Clifford frame over a dense register."""
