"""Graphs and Gauss sums: the amplitudes of Clifford terms, with their phases."""
