"""What every Numba kernel is built from: compilation, bit sets, SIMD lanes, random streams."""
