"""The matchgate baseline: the Gaussian engine for fermions."""
