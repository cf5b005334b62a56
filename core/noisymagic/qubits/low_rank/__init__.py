"""The low-rank engine: doubling rejection over Gauss sums."""
