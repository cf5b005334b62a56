"""Transpiling for the backend, without adding or losing an injection."""
