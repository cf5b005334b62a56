// Three cat states pick up a phase from 63 noisy T gates, on 66 qubits.
// With dephasing p, the probe of n qubits reads 1 with probability
// (1 - (1 - p)^n cos(n pi / 4)) / 2: the larger the cat, the sooner its fringe fades.
OPENQASM 2.0;
include "qelib1.inc";

qreg probe[3];
qreg small[3];
qreg medium[12];
qreg large[48];
creg fringe[3];

// Spread each probe into a cat state.
h probe;
cx probe[0], small;
cx probe[1], medium;
cx probe[2], large;

// Every T gate consumes one noisy magic state.
t small;
t medium;
t large;

// Gather the phases back into the probes, and let them interfere.
cx probe[0], small;
cx probe[1], medium;
cx probe[2], large;
h probe;
measure probe -> fringe;
