"""The Clifford baseline: the exact and the low-rank engine for qubits."""
