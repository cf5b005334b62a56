"""Doubling rejection over Gaussian terms, for any matchgate circuit."""
