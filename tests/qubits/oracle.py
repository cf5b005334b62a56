"""Random programs as plain lists, and their exact distributions from density matrices."""

import itertools
from collections import Counter, defaultdict
from functools import reduce

import numpy as np

from noisymagic.kernels.stopping import new_flag
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.route import Request
from tests.kraus import ALL_CHANNELS, STABILIZER_CHANNELS

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def pauli(n, letters, qubits):
    placed = dict(zip(qubits, letters, strict=True))
    return reduce(np.kron, [PAULI[placed.get(q, "I")] for q in range(n)]).astype(complex)


def embedded(n, operator, qubits):
    order = np.argsort([*qubits, *(q for q in range(n) if q not in qubits)])
    full = np.kron(operator, np.eye(2 ** (n - len(qubits)))).reshape((2,) * 2 * n)
    return full.transpose([*order, *(order + n)]).reshape(2**n, 2**n)


def rotation(axis, angle):
    return np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis


def random_axis(n, rng):
    qubits = rng.permutation(n)[: rng.integers(1, min(n, 3) + 1)].tolist()
    return "".join(rng.choice(list("XYZ"), len(qubits))), qubits


def random_operations(n, bits, length, rng, kinds):
    """Return operations of the given kinds, and then a measurement of some qubits."""
    operations = [random_operation(n, bits, rng, kinds) for _ in range(length)]
    measured = rng.permutation(n)[: rng.integers(1, min(n, bits) + 1)].tolist()
    return operations + [("measure", "Z", [q], bit, False) for bit, q in enumerate(measured)]


def random_operation(n, bits, rng, kinds):
    kind, (letters, qubits), bit = rng.choice(kinds), random_axis(n, rng), int(rng.integers(bits))
    match kind:
        case "clifford":
            return "rotate", letters, qubits, rng.integers(1, 4) * np.pi / 2
        case "t":
            return "rotate", letters, qubits, (2 * rng.integers(4) + 1) * np.pi / 4
        case "angle":
            return "rotate", letters, qubits, rng.uniform(-7, 7)
        case "measure":
            return "measure", letters, qubits, bit, bool(rng.integers(2))
        case "reset" | "magic":
            return kind, qubits[0]
        case "fault":
            strings = ["".join(s) for s in itertools.product("IXYZ", repeat=len(qubits))][1:]
            chosen = rng.choice(strings, 3, replace=False).tolist()
            return "fault", dict(zip(chosen, rng.uniform(0, 0.1, 3), strict=True)), qubits
        case "mixture" | "channel" | "keyed":
            family = rng.choice(STABILIZER_CHANNELS if kind == "mixture" else ALL_CHANNELS)
            width = min(len(qubits), rng.choice([1, 1, 2, 2, 3]))
            kraus = family(width, rng)
            if kind != "keyed" or len(kraus) > 2**bits:
                return "channel", kraus, qubits[:width], []
            record = rng.permutation(bits)[: max(1, (len(kraus) - 1).bit_length())].tolist()
            return "channel", kraus, qubits[:width], record
        case "even misread":
            return "misread", [bit], np.array([[0.8, 0.2], [0.2, 0.8]])
        case "misread":
            read = rng.permutation(bits)[: rng.integers(1, 3)].tolist()
            return "misread", read, rng.dirichlet(np.ones(2 ** len(read)), 2 ** len(read))
        case "xor":
            return "xor", bit, int(rng.integers(bits)), int(rng.integers(bits))
        case "feedback":
            return "if", bit, [("rotate", letters[:2], qubits[:2], np.pi)]
        case "if":
            inner = [each for each in kinds if each != "if"]
            return "if", bit, [random_operation(n, bits, rng, inner) for _ in range(2)]
    raise AssertionError(kind)


def build(n, bits, operations, p, places=None):
    """Return the program. `places` spreads its qubits over a wider register."""
    places = list(range(n)) if places is None else places
    builder = ProgramBuilder(max(places) + 1, Dephasing(p))
    memory = builder.new_bits(bits, output=True)

    def add(operation):
        match operation:
            case "rotate", letters, qubits, angle:
                builder.rotate(letters, [places[q] for q in qubits], angle)
            case "measure", letters, qubits, bit, invert:
                builder.measure(letters, [places[q] for q in qubits], memory[bit], invert)
            case "reset", qubit:
                builder.reset(places[qubit])
            case "magic", qubit:
                builder.magic_state(places[qubit])
            case "fault", errors, qubits:
                builder.pauli_channel(errors, [places[q] for q in qubits])
            case "channel", kraus, qubits, record:
                on, key = [places[q] for q in qubits], [memory[bit] for bit in record]
                builder.channel(kraus, on, "The channel", key)
            case "misread", read, matrix:
                builder.misread([memory[bit] for bit in read], matrix)
            case "xor", target, left, right:
                builder.store(memory[target], builder.xor(memory[left], memory[right]))
            case "if", bit, body:
                with builder.only_if(memory[bit]):
                    for inner in body:
                        add(inner)

    for operation in operations:
        add(operation)
    return builder.finish()


def distribution(n, operations, p):
    """Return the probability of each value of the bits."""
    start = np.zeros((2**n, 2**n), complex)
    start[0, 0] = 1
    branches = {0: start}
    for operation in operations:
        branches = _apply(n, operation, p, branches)
    return {value: max(0.0, rho.trace().real) for value, rho in branches.items()}


def _apply(n, operation, p, branches):
    after = defaultdict(float)
    for value, rho in branches.items():
        for new_value, new_rho in _outcomes(n, operation, p, value, rho):
            after[new_value] = after[new_value] + new_rho
    return after


def _with_bit(value, bit, to):
    return value & ~(1 << bit) | to << bit


def _outcomes(n, operation, p, value, rho):
    def sandwich(matrix, state=rho):
        return matrix @ state @ matrix.conj().T

    def projector(axis, outcome):
        return (np.eye(2**n) + (-1) ** outcome * axis) / 2

    match operation:
        case "rotate", letters, qubits, angle:
            axis = pauli(n, letters, qubits)
            turned = sandwich(rotation(axis, angle))
            flip = p / 2 if abs(angle / (np.pi / 4) % 2 - 1) < 1e-9 else 0
            yield value, (1 - flip) * turned + flip * sandwich(axis, turned)
        case "measure", letters, qubits, bit, invert:
            for outcome in (0, 1):
                state = sandwich(projector(pauli(n, letters, qubits), outcome))
                yield _with_bit(value, bit, outcome ^ invert), state
        case (("reset" | "magic") as kind, qubit):
            x, y, z = (pauli(n, letter, [qubit]) for letter in "XYZ")
            state = sandwich(projector(z, 0)) + sandwich(x @ projector(z, 1))
            if kind == "magic":
                state = sandwich(rotation(y, np.pi / 4), state)
                state = (1 - p) * state + p * sandwich(z, state)
            yield value, state
        case "fault", errors, qubits:
            yield value, (1 - sum(errors.values())) * rho
            for letters, chance in errors.items():
                yield value, chance * sandwich(pauli(n, letters, qubits))
        case "channel", kraus, qubits, record:
            for index, operator in enumerate(kraus):
                for place, bit in enumerate(record):
                    value = _with_bit(value, bit, index >> place & 1)
                yield value, sandwich(embedded(n, operator, qubits))
        case "misread", read, matrix:
            true = sum((value >> bit & 1) << place for place, bit in enumerate(read))
            for seen, chance in enumerate(matrix[true]):
                for place, bit in enumerate(read):
                    value = _with_bit(value, bit, seen >> place & 1)
                yield value, chance * rho
        case "xor", target, left, right:
            yield _with_bit(value, target, (value >> left ^ value >> right) & 1), rho
        case "if", bit, body:
            branches = {value: rho}
            for inner in body if value >> bit & 1 else []:
                branches = _apply(n, inner, p, branches)
            yield from branches.items()


def request(shots, delta=0.0, method="auto", recipe="tight"):
    return Request(shots, delta, method, recipe, 1e9)


def draw_packed(route, shots, seed):
    step = route.estimate.chunk_shots
    chunks = [
        route.sample(seed, s, min(step, shots - s), new_flag()) for s in range(0, shots, step)
    ]
    return np.concatenate([chunk.packed for chunk in chunks])


def draw(route, shots, seed):
    """Return how often each value of the bits, at most 32 of them, came."""
    packed = draw_packed(route, shots, seed)
    values, times = np.unique(packed @ 256 ** np.arange(packed.shape[1]), return_counts=True)
    return Counter(dict(zip(values.tolist(), times.tolist(), strict=True)))
