"""One density matrix for all the shots of a narrow program with channels."""
