"""Random post-selected programs, with their exact answers from density matrices."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection
from tests.qubits import oracle

QUBITS, BITS = 3, 5
KINDS = ["clifford", "t", "t", "angle", "measure", "measure", "reset", "magic", "fault"]
KINDS += ["even misread", "xor", "feedback"]


class Case(NamedTuple):
    operations: list
    program: Program
    selection: Selection
    kept: dict  # the probability of each value of the bits that is kept

    @property
    def acceptance(self):
        return sum(self.kept.values())

    def chance(self, expected):
        """Return the probability that a shot is kept and differs from any of these values."""
        return sum(p for value, p in self.kept.items() if not has(value, expected))

    @property
    def rate(self):
        return self.chance(self.selection.expected) / self.acceptance


def has(value, bits):
    return all(value >> column & 1 == bit for column, bit in bits.items())


def depolarizing(qubits, p):
    strings = ["".join(s) for s in np.array(list("IXYZ"))[list(np.ndindex(*[4] * len(qubits)))]]
    return "fault", dict.fromkeys(strings[1:], p / (len(strings) - 1)), qubits


def random_operations(rng, kinds=KINDS, length=14):
    """Measuring one Pauli twice, with noise between, makes a linear check."""
    operations = []
    for _ in range(length):
        operations.append(oracle.random_operation(QUBITS, BITS, rng, kinds))
        if rng.random() < 0.3:
            qubits = rng.permutation(QUBITS)[: rng.integers(1, 3)].tolist()
            operations.append(depolarizing(qubits, rng.choice([0.02, 0.3, 1.0], p=[0.6, 0.3, 0.1])))
        if rng.random() < 0.15:  # Rotations about one axis, which a fault keeps from merging.
            letters, qubits = oracle.random_axis(QUBITS, rng)
            angle = rng.choice([np.pi / 4, 0.4])
            operations += [("rotate", letters, qubits, angle), depolarizing(qubits[:1], 0.1)]
            operations += [("rotate", letters, qubits, rng.choice([-angle, angle, 1.0]))]
    for bit in range(rng.integers(3)):
        letters, qubits = oracle.random_axis(QUBITS, rng)
        operations += [("measure", letters, qubits, bit, False)]
        operations += [
            oracle.random_operation(QUBITS, BITS, rng, ["fault"]),
            depolarizing([0], 0.1),
        ]
        operations += [("measure", letters, qubits, bit + 1, False), ("xor", bit, bit, bit + 1)]
    return [*operations, ("measure", "Z", [0], 3, False), ("measure", "X", [1], 4, True)]


def select(operations, rng, p=0.05, apart=False):
    """Require some bits to be as in a shot that can occur. Observables may be among them."""
    chances = oracle.distribution(QUBITS, operations, p)
    values = list(chances)
    shot = int(rng.choice(values, p=np.array(list(chances.values())) / sum(chances.values())))
    columns, count = rng.permutation(BITS).tolist(), rng.integers(BITS)
    required = {column: shot >> column & 1 for column in columns[:count]}
    observed = columns[count:] if apart else columns[-rng.integers(1, 4) :]
    selection = Selection(required, {column: shot >> column & 1 for column in observed})
    kept = defaultdict(float, {v: chance for v, chance in chances.items() if has(v, required)})
    return Case(operations, oracle.build(QUBITS, BITS, operations, p), selection, kept)


def random_case(seed, uneven=False):
    rng = np.random.default_rng(seed)
    operations = random_operations(rng)
    for bit in rng.integers(BITS, size=4 * uneven).tolist():
        operations.append(("misread", [bit], rng.dirichlet([1, 1], 2) / 3 + np.eye(2) * 2 / 3))
    return select(operations, rng, apart=uneven)
