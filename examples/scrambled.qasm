// 101 qubits and 100 T gates, between layers of Clifford gates that entangle all of them.
OPENQASM 3.0;
include "stdgates.inc";

const int n = 101;
qubit[n] q;
bit[n] c;

for int layer in [1:30] {
    int step = 3 * layer + 1;
    h q;
    for int i in [0:49] {
        s q[(i * i + layer) % n];
        // n is prime, so each layer pairs the qubits off in a different way.
        cx q[(2 * i * step + layer) % n], q[((2 * i + 1) * step + layer) % n];
    }
    if (layer > 10 && layer <= 20) {
        t q[10 * (layer - 11) : 10 * (layer - 11) + 9];
    }
}
c = measure q;
