"""Long sign-only programs: Pauli frames, bit-sliced over shots, on the local gates."""
