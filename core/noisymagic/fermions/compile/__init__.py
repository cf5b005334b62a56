"""From a circuit to the stages and magic sites that a Gaussian route runs."""
