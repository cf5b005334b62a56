"""Speed measurements. `python -m benchmarks` runs the comparison with other simulators."""
