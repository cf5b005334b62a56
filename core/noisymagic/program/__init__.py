"""The circuit form that both adapters produce."""
