"""Random dynamic circuits as plain lists, with their density matrices."""

import itertools
from collections import defaultdict

import numpy as np

from noisymagic.noise import Dephasing
from noisymagic.program.builder import Label
from noisymagic.program.ops import ONE
from noisymagic.qubits.observables.builder import TransferBuilder
from tests.qubits.oracle import pauli, random_axis, rotation

BITS = 3
UNITARY = ("clifford", "clifford", "t", "angle")
NOISY = (*UNITARY, "fault", "reset", "channel")
DYNAMIC = (*NOISY, "measure", "measure", "keyed", "misread", "logic", "feedback", "if")


def random_kraus(rng, qubits, count):
    size = 2**qubits
    matrix = rng.normal(size=(count * size, size)) + 1j * rng.normal(size=(count * size, size))
    matrix[:size] += 3 * np.eye(size)  # Near the identity, so that something is left to measure.
    return list(np.linalg.qr(matrix)[0].reshape(count, size, size))


def random_operation(n, rng, kinds, depth=0):
    kind, (letters, qubits) = rng.choice(kinds), random_axis(n, rng)
    bits = rng.permutation(BITS).tolist()
    match kind:
        case "clifford" | "t" | "angle":
            angles = {"clifford": np.pi / 2, "t": np.pi / 4, "angle": rng.uniform(0, 1)}
            return "rotate", letters, qubits, angles[kind] * rng.choice([1, 2, 3, -1])
        case "fault":
            strings = ["".join(s) for s in itertools.product("IXYZ", repeat=len(qubits))][1:]
            chosen = rng.choice(strings, 3, replace=False).tolist()
            return kind, dict(zip(chosen, rng.uniform(0, 0.1, 3), strict=True)), qubits
        case "reset":
            return kind, qubits[0]
        case "channel" | "keyed":
            kraus = random_kraus(rng, len(qubits[:2]), 3)
            return "channel", kraus, qubits[:2], bits[:2] if kind == "keyed" else []
        case "measure":
            return kind, letters, qubits, bits[0], bool(rng.integers(2))
        case "misread":
            size = 2 ** len(qubits[:2])
            return kind, bits[: len(qubits[:2])], rng.dirichlet(np.ones(size), size)
        case "logic":
            return rng.choice(["and", "xnor", "parity"]), *rng.integers(BITS, size=3).tolist()
        case "feedback":
            return "if", bits[0], [("rotate", letters[:2], qubits[:2], np.pi)], []
    inner = kinds if depth == 0 else [each for each in kinds if each != "if"]
    bodies = [[random_operation(n, rng, inner, depth + 1) for _ in range(2)] for _ in range(2)]
    return "if", bits[0], bodies[0], bodies[1][: rng.integers(3)]


def build(width, operations, p, places):
    builder = TransferBuilder(width, Dephasing(p), fermionic=False)
    memory = builder.new_bits(BITS)

    def write(operation):
        match operation:
            case "rotate", letters, qubits, angle:
                builder.rotate(letters, [places[q] for q in qubits], angle)
            case "fault", errors, qubits:
                builder.pauli_channel(errors, [places[q] for q in qubits])
            case "reset", qubit:
                builder.reset(places[qubit])
            case "channel", kraus, qubits, bits:
                builder.channel(kraus, [places[q] for q in qubits], "It", [memory[b] for b in bits])
            case "measure", letters, qubits, bit, invert:
                builder.measure(letters, [places[q] for q in qubits], memory[bit], invert)
            case "misread", bits, matrix:
                builder.misread([memory[bit] for bit in bits], matrix)
            case "and", target, left, right:
                builder.store(memory[target], builder.and_(memory[left], memory[right]))
            case "xnor", target, left, right:
                differ = builder.xor(memory[left], memory[right])
                builder.store(memory[target], builder.xor(differ, ONE))
            case "parity", target, left, right:
                builder.parity(memory[target], [memory[left], memory[right], memory[target]])
            case "if", bit, body, []:
                with builder.only_if(memory[bit]):
                    write_all(body)
            case "if", bit, body, other:
                otherwise, end = Label(), Label()
                builder.jump(otherwise, unless=memory[bit])
                write_all(body)
                builder.jump(end)
                builder.place(otherwise)
                write_all(other)
                builder.place(end)

    def write_all(body):
        for operation in body:
            write(operation)

    write_all(operations)
    return builder


def density_matrix(n, operations, p):
    start = np.zeros((2**n, 2**n), complex)
    start[0, 0] = 1
    return sum(_run(n, operations, p, {(0,) * BITS: start}).values())


def _run(n, operations, p, branches):
    for operation in operations:
        after = defaultdict(float)
        for bits, rho in branches.items():
            for new_bits, new_rho in _outcomes(n, operation, p, bits, rho):
                after[new_bits] = after[new_bits] + new_rho
        branches = after
    return branches


def _embedded(n, matrix, qubits):
    strings = map("".join, itertools.product("IXYZ", repeat=len(qubits)))
    local = range(len(qubits))
    return sum(
        np.vdot(pauli(len(qubits), each, local), matrix) / len(matrix) * pauli(n, each, qubits)
        for each in strings
    )


def _outcomes(n, operation, p, bits, rho):
    def sandwich(matrix, state=rho):
        return matrix @ state @ matrix.conj().T

    def written(places, value):
        new = {place: value >> shift & 1 for shift, place in enumerate(places)}
        return tuple(new.get(place, bit) for place, bit in enumerate(bits))

    match operation:
        case "rotate", letters, qubits, angle:
            axis = pauli(n, letters, qubits)
            turned = sandwich(rotation(axis, angle))
            flip = p / 2 if abs(angle / (np.pi / 4) % 2 - 1) < 1e-9 else 0
            yield bits, (1 - flip) * turned + flip * sandwich(axis, turned)
        case "fault", errors, qubits:
            yield bits, (1 - sum(errors.values())) * rho
            for letters, chance in errors.items():
                yield bits, chance * sandwich(pauli(n, letters, qubits))
        case "reset", qubit:
            for operator in (np.diag([1, 0]), np.diag([1], 1)):
                yield bits, sandwich(_embedded(n, operator, [qubit]))
        case "channel", kraus, qubits, record:
            for index, operator in enumerate(kraus):
                yield written(record, index), sandwich(_embedded(n, operator, qubits))
        case "measure", letters, qubits, bit, invert:
            for outcome in (0, 1):
                projector = (np.eye(2**n) + (-1) ** outcome * pauli(n, letters, qubits)) / 2
                yield written([bit], outcome ^ invert), sandwich(projector)
        case "misread", places, matrix:
            true = sum(bits[place] << shift for shift, place in enumerate(places))
            for seen, chance in enumerate(matrix[true]):
                yield written(places, seen), chance * rho
        case "and", target, left, right:
            yield written([target], bits[left] & bits[right]), rho
        case "xnor", target, left, right:
            yield written([target], bits[left] ^ bits[right] ^ 1), rho
        case "parity", target, left, right:
            yield written([target], bits[left] ^ bits[right] ^ bits[target]), rho
        case "if", bit, body, other:
            yield from _run(n, body if bits[bit] else other, p, {bits: rho}).items()
