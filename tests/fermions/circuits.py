"""Matchgate circuits as plain lists, which the oracle, the builder and both frameworks can read."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import unitary_group

from noisymagic.fermions.compile.builder import MatchgateBuilder
from noisymagic.fermions.compile.matchgates import PAULIS
from noisymagic.fermions.routes import fermion_routes
from noisymagic.kernels.stopping import new_flag
from noisymagic.noise import Dephasing, Noise
from noisymagic.route import Request


class Magic(NamedTuple):
    first: int
    noise: Noise | None = None


class Gate(NamedTuple):
    matrix: np.ndarray  # qubits[0] is the highest bit of its index
    qubits: tuple[int, ...]


class Measure(NamedTuple):
    qubit: int
    bit: int


class Reset(NamedTuple):
    qubit: int


class Fault(NamedTuple):
    errors: dict[str, float]
    qubits: tuple[int, ...]


class If(NamedTuple):
    bit: int
    body: list


@dataclass
class Circuit:
    modes: int
    bits: int
    operations: list


def flip(qubit):
    return Gate(PAULIS["X"], (qubit,))


def random_matchgate(rng, passive):
    inner = unitary_group.rvs(2, random_state=rng)
    outer = np.eye(2, dtype=complex) if passive else unitary_group.rvs(2, random_state=rng)
    outer[1] *= np.linalg.det(inner) / np.linalg.det(outer)
    matrix = np.zeros((4, 4), complex)
    matrix[1:3, 1:3], matrix[::3, ::3] = inner, outer
    return matrix


def brickwork(rng, modes, depth, passive):
    """Random matchgates, each with its two qubits in a random order."""
    return [
        Gate(random_matchgate(rng, passive), (low, low + 1)[:: rng.choice([1, -1])])
        for layer in range(depth)
        for low in range(layer % 2, modes - 1, 2)
    ]


def measure_all(modes, first_bit=0):
    return [Measure(mode, first_bit + mode) for mode in range(modes)]


def random_circuit(kind, states, seed=0):
    """Return a "passive", "active" or "adaptive" circuit on some magic states."""
    rng = np.random.default_rng(seed)
    spare = 1 if states < 3 else 0  # a filled mode in front, which shifts every string
    modes = 4 * states + spare
    operations = [flip(0)] * spare + [Magic(spare + 4 * site) for site in range(states)]
    operations += brickwork(rng, modes, 5, kind == "passive")
    if kind != "adaptive":
        return Circuit(modes, modes, operations + measure_all(modes))
    operations += [
        Measure(3, 0),
        If(0, brickwork(rng, modes, 2, passive=False)),
        Measure(5, 1),
        If(1, [flip(2)]),
        *brickwork(rng, modes, 3, passive=False),
        *[Measure(mode, 2 + place) for place, mode in enumerate(range(1, 8))],
    ]
    return Circuit(modes, 9, operations)


def write(circuit, builder):
    bits = builder.new_bits(circuit.bits, output=True)

    def add(operations):
        for operation in operations:
            match operation:
                case Magic(first, noise):
                    builder.fermion_magic_state(range(first, first + 4), noise)
                case Gate(matrix, qubits):
                    builder.matchgate(matrix, qubits)
                case Measure(qubit, bit):
                    builder.measure("Z", (qubit,), bits[bit])
                case Reset(qubit):
                    builder.reset(qubit)
                case Fault(errors, qubits):
                    builder.pauli_channel(errors, qubits)
                case If(bit, body):
                    with builder.only_if(bits[bit]):
                        add(body)

    add(circuit.operations)
    return builder


def routes_of(program, shots=1, delta=0.0, recipe="tight", method="low_rank"):
    """Return the engine's routes by name."""
    routes = fermion_routes(program, Request(shots, delta, method, recipe, 1e9))
    return {route.estimate.route: route for route in routes}


def routes_for(circuit, noise=None, **request):
    builder = MatchgateBuilder(circuit.modes, noise or Dephasing(0))
    return routes_of(write(circuit, builder).finish(), **request)


def draw_bits(route, shots, seed=1):
    packed = route.sample(seed, 0, shots, new_flag()).packed
    width = len(route.stages.program.classical.outputs)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def tally(bits):
    """Count rows of bits as integers, with column 0 as the lowest bit."""
    return Counter((np.asarray(bits) @ (1 << np.arange(np.shape(bits)[1]))).tolist())
