"""Noiseless dense circuits: one state vector on their own qubits, with fused gates."""
