"""The matchgate baseline: Gaussian states, determinants and Pfaffians."""
