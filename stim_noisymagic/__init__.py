"""Sample Stim circuits with T gates, whose magic states are noisy."""
