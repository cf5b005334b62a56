"""A density-matrix simulation of the explicit magic-state gadget, free of any framework."""

import numpy as np

_H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_S = np.diag([1, 1j])
_X = np.array([[0, 1], [1, 0]])
_Z = np.diag([1, -1])

# The first qubit of a gate is the highest bit of its matrix's index.
CLIFFORDS = {
    "h": _H,
    "s": _S,
    "sdg": _S.conj(),
    "x": _X,
    "y": 1j * _X @ _Z,
    "z": _Z,
    "cx": np.eye(4)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]),
}


def dephased_magic_state(p):
    state = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    pure = np.outer(state, state)
    return (1 - p) * pure + p * _Z @ pure @ _Z


def gadget_distribution(num_qubits, gates, p):
    """Return the probability of each bit string, with qubit 0 as the lowest bit of its index.

    `gates` lists (name, qubits), with names from `CLIFFORDS`, "t" and "tdg". Each t or tdg
    consumes an |H> dephased at the rate `p`; or, if `p` is a density matrix, that state.
    """
    magic = np.asarray(p) if np.ndim(p) else dephased_magic_state(p)
    rho = np.zeros((2,) * (2 * num_qubits), complex)
    rho.flat[0] = 1
    for name, qubits in gates:
        if name in ("t", "tdg"):
            rho = _inject(rho, qubits[0], magic)
            if name == "tdg":
                rho = _apply(rho, CLIFFORDS["sdg"], qubits)
        else:
            rho = _apply(rho, CLIFFORDS[name], qubits)
    diagonal = rho.reshape(2**num_qubits, -1).diagonal().real.reshape((2,) * num_qubits)
    probabilities = diagonal.T.ravel()
    return np.where(probabilities > 1e-14, probabilities, 0)


def random_clifford_t(num_qubits, rng, t_count=6):
    """Return gates as (name, qubits), with each t or tdg placed where it is likely to show."""
    gates = [("h", (qubit,)) for qubit in range(num_qubits)]
    for _ in range(t_count):
        target = (int(rng.integers(num_qubits)),)
        gates += [(str(rng.choice(["t", "tdg"])), target), ("h", target)]
        for _ in range(3):
            name = str(rng.choice(list(CLIFFORDS)))
            width = len(CLIFFORDS[name]) // 2
            if width <= num_qubits:
                gates.append((name, tuple(rng.choice(num_qubits, width, replace=False).tolist())))
    return gates + [("h", (qubit,)) for qubit in range(num_qubits) if rng.random() < 0.7]


def _inject(rho, qubit, magic):
    """Turn |H> into T|+>, CNOT onto it, measure it, and apply S if it reads 1."""
    ancilla = rho.ndim // 2
    joint = np.moveaxis(np.multiply.outer(rho, magic), -2, ancilla)
    joint = _apply(joint, _H @ _S.conj(), (ancilla,))
    joint = _apply(joint, CLIFFORDS["cx"], (qubit, ancilla))
    zero, one = (joint.take(bit, -1).take(bit, ancilla) for bit in (0, 1))
    return zero + _apply(one, _S, (qubit,))


def _apply(rho, unitary, qubits):
    width = len(qubits)
    for matrix, offset in ((unitary, 0), (unitary.conj(), rho.ndim // 2)):
        axes = [offset + qubit for qubit in qubits]
        rho = np.tensordot(matrix.reshape((2,) * 2 * width), rho, (range(width, 2 * width), axes))
        rho = np.moveaxis(rho, range(width), axes)
    return rho
