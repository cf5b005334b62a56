"""Post-selection without drawing the discarded shots: tallies, error rates and fault distances."""
