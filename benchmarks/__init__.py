"""Speed measurements. `python -m benchmarks` runs the comparison with other simulators."""

import os

# A warm-up must compile the kernels that it calls, however small it is.
os.environ.setdefault("NOISYMAGIC_INTERPRET", "0")
