"""The paper: ensembles, truncation, low-rank subspaces and the error budget."""
