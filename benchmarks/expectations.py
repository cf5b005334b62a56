"""Exact expectation values beside pauli-prop: `python -m benchmarks.expectations`.

Both start from a Qiskit circuit, and are timed in CPU seconds. pauli-prop's room for terms grows
by fours, and its cut falls by halves, until it meets the row's bound. That search is not timed.
"""

from __future__ import annotations

import argparse
import importlib.metadata
import importlib.util
import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, SparsePauliOp

from benchmarks.report import figure, markdown
from qiskit_noisymagic import EstimatorV2, NoisyMagicBackend

_MOST_TERMS = 1 << 18  # that pauli-prop is given room for
_ROUNDING = 1e-9


class Case(NamedTuple):
    name: str
    circuit: QuantumCircuit
    observable: SparsePauliOp
    magic_noise: float = 0.0
    bound: float = _ROUNDING  # that pauli-prop must prove; ours is exact unless the table says not


def shallow(n: int, layers: int, seed: int = 1) -> QuantumCircuit:
    """Return `layers` of CX gates on a chain, with n T gates among them."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    circuit.h(range(n))
    for layer in range(layers):
        for qubit in rng.choice(n, n // layers, replace=False).tolist():
            circuit.t(qubit)
            circuit.h(qubit)
        for qubit in range(layer % 2, n - 1, 2):
            circuit.cx(qubit, qubit + 1)
    return circuit


def kicked_ising(
    rows: int, columns: int, steps: int, kick: float, coupling: float
) -> QuantumCircuit:
    grid = np.arange(rows * columns).reshape(rows, columns)
    pairs = [
        pair
        for lines in (grid, grid.T)
        for start in (0, 1)
        for line in lines.tolist()
        for pair in zip(line[start::2], line[start + 1 :: 2], strict=False)
    ]
    circuit = QuantumCircuit(grid.size)
    for _ in range(steps):
        circuit.rx(kick, range(grid.size))
        for pair in pairs:
            circuit.rzz(coupling, *pair)
    return circuit


def terms(n: int, *listed: tuple[str, Any]) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([(*term, 1) for term in listed], n)


def stabilizers(circuit: QuantumCircuit) -> SparsePauliOp:
    """Return the sum of the stabilizers that the state would have without its T gates."""
    skeleton = circuit.copy_empty_like()
    for instruction in circuit:
        if instruction.name != "t":
            skeleton.append(instruction)
    return SparsePauliOp(Clifford(skeleton).to_labels(mode="S"))


def cases() -> list[Case]:
    energy = terms(100, *(("X", [q]) for q in range(100)), *(("ZZ", [q, q + 1]) for q in range(99)))
    middle, deep = terms(100, ("Z", [55])), shallow(100, 20)
    return [
        Case("100 qubits, 100 T, 4 layers; 199 terms", shallow(100, 4), energy, 0.1),
        Case("100 qubits, 100 T, 20 layers; 100 stabilizers", deep, stabilizers(deep), 0.1),
        Case(
            "Ising chain of 100, 2 steps; Z on 4 qubits",
            kicked_ising(1, 100, 2, 0.6, 0.8),
            terms(100, ("Z" * 4, range(45, 53, 2))),
        ),
        Case("Ising chain of 100, 5 steps; one Z", kicked_ising(1, 100, 5, 0.6, 0.8), middle),
        Case("Ising 10 x 10, 3 steps; one Z", kicked_ising(10, 10, 3, 0.6, 0.8), middle),
        Case(
            "Ising 10 x 10, 3 small steps; one Z, to 0.01",
            kicked_ising(10, 10, 3, 0.2, 0.3),
            middle,
            bound=0.01,
        ),
        Case(
            "Ising 2 x 3, 20 steps; one Z", kicked_ising(2, 3, 20, 0.6, 0.8), terms(6, ("Z", [4]))
        ),
    ]


def ours(case: Case) -> tuple[float, float]:
    estimator = EstimatorV2(NoisyMagicBackend(magic_noise=case.magic_noise, progress=False))
    (result,) = estimator.run([(case.circuit, case.observable)], precision=0).result()
    return float(result.data.evs), float(result.data.error_bounds)


def for_peer(case: Case) -> QuantumCircuit:
    """A T gate fed a dephased magic state is the rotation, then Z with probability p / 2."""
    from qiskit_aer.noise import PauliLindbladError

    circuit = case.circuit.copy_empty_like()
    flip = PauliLindbladError(["Z"], [-math.log(1 - case.magic_noise) / 2])
    for instruction in case.circuit:
        if instruction.name == "t":
            circuit.rz(math.pi / 4, instruction.qubits)
            circuit.append(flip, instruction.qubits)
        else:
            circuit.append(instruction)
    return circuit


def zero_state_mean(operator: SparsePauliOp) -> float:
    return float(operator.coeffs[~operator.paulis.x.any(axis=1)].real.sum())


def time_peer(case: Case, repeats: int) -> tuple[list[float], list[float], float] | None:
    """Return pauli-prop's times in all and for propagation alone, and its value."""
    import pauli_prop

    circuit = for_peer(case)
    gates = pauli_prop.circuit_to_rotation_gates(pauli_prop.evolve_through_cliffords(circuit)[1])
    alone = partial(pauli_prop.propagate_through_rotation_gates, case.observable, gates, frame="h")
    room, cut = 1 << 8, case.bound / 4 if case.bound > _ROUNDING else 1e-17
    while True:
        operator, dropped = alone(max_terms=room, atol=cut)
        if dropped <= case.bound:
            break
        if len(operator) < room // 2 and case.bound > _ROUNDING:
            cut /= 2
        elif (room := 4 * room) > _MOST_TERMS:
            return None

    def whole() -> float:
        moved, _ = pauli_prop.propagate_through_circuit(case.observable, circuit, room, cut, "h")
        return zero_state_mean(moved)

    times, value = timed(whole, repeats)
    return times, timed(partial(alone, max_terms=room, atol=cut), repeats)[0], value


def timed(work: Callable[[], Any], repeats: int) -> tuple[list[float], Any]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return times, result


def spread(times: list[float]) -> str:
    low, middle, high = (figure(1e3 * pick(times)) for pick in (min, statistics.median, max))
    return f"{middle} ({low} to {high})"


def row(case: Case, repeats: int, has_peer: bool) -> list[str]:
    ours(case)  # It loads the kernels.
    times, (value, bound) = timed(partial(ours, case), repeats)
    cells = [case.name, f"{value:.6g}", f"{bound:.2g}", spread(times)]
    peer = time_peer(case, repeats) if has_peer else None
    if peer is None:
        return [*cells, f"over {_MOST_TERMS:,} terms" if has_peer else "not installed", "", "", ""]
    whole, alone, peer_value = peer
    ratio = statistics.median(whole) / statistics.median(times)
    agrees = abs(value - peer_value) <= case.bound + bound
    return [*cells, spread(whole), spread(alone), figure(ratio), "yes" if agrees else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--rows", type=int, nargs="*", help="the rows to run, from 0")
    arguments = parser.parse_args()
    has_peer = importlib.util.find_spec("pauli_prop") is not None
    peer = f"pauli-prop {importlib.metadata.version('pauli-prop') if has_peer else ''}"
    header = ["Circuit; observable", "Value", "Our bound", "noisymagic, ms", f"{peer}, ms"]
    header += ["Its propagation alone, ms", "Ratio", "Agree"]
    listed = cases()
    chosen = [listed[index] for index in arguments.rows or range(len(listed))]
    print(markdown([header, *(row(case, arguments.repeats, has_peer) for case in chosen)]))


if __name__ == "__main__":
    main()
