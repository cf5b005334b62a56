"""The exact route for few outputs."""
