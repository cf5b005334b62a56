"""Random channels of many families, as lists of Kraus operators on `width` qubits."""

import itertools
from functools import cache, reduce

import numpy as np

I, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])  # noqa: E741
Y = 1j * X @ Z
RESET = [np.array([[1, 0], [0, 0]]), np.array([[0, 1], [0, 0]])]


@cache
def paulis(width):
    return [reduce(np.kron, each) for each in itertools.product([I, X, Y, Z], repeat=width)]


def tensor(*channels):
    return [reduce(np.kron, operators) for operators in itertools.product(*channels)]


def then(first, second):
    return list((np.array(second) @ np.array(first)[:, None]).reshape(-1, *first[0].shape))


def mix(chances, channels):
    return [p**0.5 * op for p, channel in zip(chances, channels, strict=True) for op in channel]


def superoperator(kraus):
    return np.einsum("kab,kcd->acbd", kraus, np.conj(kraus)).reshape(len(kraus[0]) ** 2, -1)


def haar(size, rng):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def remixed(kraus, rng):
    """The same channel in another Kraus form."""
    return list(np.tensordot(haar(len(kraus), rng), kraus, 1))


def damping(gamma):
    return [np.diag([1, (1 - gamma) ** 0.5]), np.array([[0, gamma**0.5], [0, 0]])]


def relaxation(time, t2, excited=0.0):
    """Thermal relaxation, with times in units of T1."""
    down = damping(-np.expm1(-time))
    thermal = mix([1 - excited, excited], [down, [X @ op @ X for op in down]]) if excited else down
    flip = -np.expm1(time / 2 - time / t2) / 2
    return then(thermal, mix([1 - flip, flip], [[I], [Z]]))


def depolarizing(p, width):
    chances = np.full(4**width, p / 4**width)
    chances[0] += 1 - p
    return mix(chances, [[pauli] for pauli in paulis(width)])


def _turn(width, rng, angle):
    axis = paulis(width)[rng.integers(1, 4**width)]
    return np.cos(angle / 2) * np.eye(2**width) - 1j * np.sin(angle / 2) * axis


def _clifford(width, rng):
    return reduce(np.matmul, [_turn(width, rng, np.pi / 2) for _ in range(3 * width)])


def _chances(count, rng):
    return rng.dirichlet(np.ones(count))


def pauli_mixture(width, rng):
    chosen = rng.choice(4**width, 3, replace=False)
    return mix(_chances(3, rng), [[paulis(width)[index]] for index in chosen])


def clifford_mixture(width, rng):
    return mix(_chances(3, rng), [[np.eye(2**width)], *([_clifford(width, rng)] for _ in "ab")])


def resets_between_cliffords(width, rng):
    resets = tensor(RESET, *([[I], RESET][rng.integers(2)] for _ in range(width - 1)))
    branch = then(then([_clifford(width, rng)], resets), [_clifford(width, rng)])
    return mix(_chances(2, rng), [[_clifford(width, rng)], branch])


def measurement_with_random_gates(width, rng):
    axis = paulis(width)[rng.integers(1, 4**width)]
    return [
        operator @ (np.eye(2**width) + sign * axis) / 2
        for sign in (1, -1)
        for operator in clifford_mixture(width, rng)
    ]


def _device(width, rng, longest_t2):
    excited = rng.choice([0, 0, 0.2, 0.9])
    factors = [
        relaxation(rng.choice([0.01, 0.3, 2]), rng.choice([longest_t2, longest_t2 * 0.7]), excited)
        if qubit < 2 - bool(excited)
        else [I]
        for qubit in range(width)
    ]
    errors = depolarizing(rng.choice([0.01, 0.2]), width) if width < 3 else [np.eye(8)]
    orders = [tensor(*factors), then(errors, tensor(*factors)), then(tensor(*factors), errors)]
    return remixed(orders[rng.integers(3)], rng)


def quick_dephasing_device(width, rng):
    return _device(width, rng, 1)


def slow_dephasing_device(width, rng):
    return _device(width, rng, 2)


def coherent_error(width, rng):
    return [haar(2**width, rng) if width < 3 else _turn(width, rng, 0.4)]


def rotations_about_one_axis(width, rng):
    seed = rng.integers(2**32)
    turns = [[_turn(width, np.random.default_rng(seed), a)] for a in rng.uniform(-3, 3, 2)]
    return mix(_chances(2, rng), turns)


def any_channel(width, rng):
    size, count = 2**width, int(rng.integers(2, 5))
    return list(haar(size * count, rng)[:, :size].reshape(count, size, size))


def rare_channel(width, rng):
    return mix(
        [0.5, 0.2, 0.3], [[np.eye(2**width)], pauli_mixture(width, rng), any_channel(width, rng)]
    )


def tilted_damping(width, rng):
    turn = _clifford(width, rng)
    damped = then(then([turn], tensor(damping(0.2), *[[I]] * (width - 1))), [turn.conj().T])
    return remixed(then(damped, pauli_mixture(width, rng)), rng)


STABILIZER_CHANNELS = [
    pauli_mixture,
    clifford_mixture,
    resets_between_cliffords,
    measurement_with_random_gates,
    quick_dephasing_device,
]
ALL_CHANNELS = [
    *STABILIZER_CHANNELS,
    slow_dephasing_device,
    coherent_error,
    rotations_about_one_axis,
    any_channel,
    rare_channel,
    tilted_damping,
]
