"""The circuit form that all the adapters produce."""
