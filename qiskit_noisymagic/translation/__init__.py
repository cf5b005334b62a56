"""Writing a Qiskit circuit into a `ProgramBuilder`."""
