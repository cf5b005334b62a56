"""Measured time over planned time, on seeded circuits that are awkward to price.

Run it as `python -m benchmarks.plans`. A run takes one thread and is timed in CPU seconds, from
translation to the result. The plan is to be trusted within a factor of five.
"""

from __future__ import annotations

import argparse
import gc
import math
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import synth_mcx_n_dirty_i15, synth_mcx_noaux_hp24

from benchmarks.workloads import scrambled
from noisymagic import IdealRotationWarning, TooCostlyError
from noisymagic.running.execution.compiler import is_compiling
from qiskit_noisymagic import NoisyMagicBackend

TARGET = 5
_LONGEST_PLAN_SECONDS = 10.0  # a longer run is planned but not made
_PATIENCE = 2 * TARGET  # times the plan, after which a run is cancelled


class Awkward(NamedTuple):
    circuit: QuantumCircuit
    shots: int
    options: dict[str, Any]


def rare_fault(seed: int) -> Awkward:
    """A many-control X in Clifford and T gates: classical, until a fault spoils a control."""
    controls = (30, 30, 14)[seed % 3]
    gates = (synth_mcx_noaux_hp24 if seed % 3 else synth_mcx_n_dirty_i15)(controls)
    circuit = QuantumCircuit(gates.num_qubits)
    circuit.x(range(controls))
    circuit.compose(gates, inplace=True)
    circuit.measure_all()
    return Awkward(circuit, 100, {"magic_noise": 0.001})


def _toss(circuit: QuantumCircuit, chance: float) -> None:
    """Make the last bit 1 with this chance, by way of the last qubit."""
    circuit.reset(-1)
    circuit.ry(2 * math.asin(math.sqrt(chance)), -1)
    circuit.measure(-1, -1)


def _append(circuit: QuantumCircuit, part: QuantumCircuit, first: int = 0) -> None:
    """Inside a control-flow block, Qiskit's `compose` fails on a circuit with bits."""
    for step in part.data:
        qubits, clbits = (
            [first + part.find_bit(bit).index for bit in bits]
            for bits in (step.qubits, step.clbits)
        )
        circuit.append(step.operation, qubits, clbits)


def rare_branch(seed: int) -> Awkward:
    qubits, chance = 17 + seed % 3, (0.02, 0.005, 0.002)[seed % 3]
    circuit = QuantumCircuit(qubits + 1, qubits + 1)
    _toss(circuit, chance)
    with circuit.if_test((circuit.clbits[-1], 1)):
        _append(circuit, scrambled(qubits, 3 * qubits, seed=seed))
    return Awkward(circuit, 5000, {})


def branch_after_fault(seed: int) -> Awkward:
    """T and its inverse cancel unless one is faulty, and only then is the costly part run."""
    qubits = 17 + seed % 2
    circuit = QuantumCircuit(qubits + 1, qubits + 1)
    circuit.h(-1)
    circuit.t(-1)
    circuit.tdg(-1)
    circuit.h(-1)
    circuit.measure(-1, -1)
    with circuit.if_test((circuit.clbits[-1], 1)):
        _append(circuit, scrambled(qubits, 3 * qubits, seed=seed))
    return Awkward(circuit, 5000, {"magic_noise": 0.005})


def long_loop(seed: int) -> Awkward:
    """Repeat until success, which takes from 20 to 2,000 tries on average."""
    tries = (20, 200, 2000)[seed % 3]
    circuit = QuantumCircuit(5, 5)
    with circuit.while_loop((circuit.clbits[-1], 0)):
        _append(circuit, scrambled(4, 6, seed=seed))
        _toss(circuit, 1 / tries)
    return Awkward(circuit, 40_000 // tries, {"magic_noise": 0.05})


def unequal_product(seed: int) -> Awkward:
    """One factor shares a wide state among its shots, and the other draws them one by one."""
    dense, sparse = scrambled(20, 100, seed=seed + 1), scrambled(44, 52 - seed % 3, seed=seed + 2)
    circuit = QuantumCircuit(64, 64)
    _append(circuit, dense)
    _append(circuit, sparse, 20)
    return Awkward(circuit, 200, {})


def post_selected(seed: int) -> Awkward:
    """An approximate route, whose delta must shrink with the share of shots that is kept."""
    circuit = scrambled(50, 44, seed=seed)
    required = dict.fromkeys(circuit.clbits[: 1 + seed % 3], 0)
    return Awkward(circuit, 500, {"magic_noise": 0.15, "postselect": required})


def post_selected_branch(seed: int) -> Awkward:
    circuit, shots, options = rare_branch(seed)
    return Awkward(circuit, shots, options | {"postselect": {circuit.clbits[-1]: 1}})


def _relaxing(circuit: QuantumCircuit, shots: int, t2: float, duration: float) -> Awkward:
    from qiskit_aer.noise import NoiseModel, thermal_relaxation_error

    model, error = NoiseModel(), thermal_relaxation_error(1.0, t2, duration)
    model.add_all_qubit_quantum_error(error.tensor(error), "cx")
    return Awkward(circuit, shots, {"noise_model": model})


def rare_damping(seed: int) -> Awkward:
    """Each channel that is drawn widens the register, and a few shots draw many."""
    return _relaxing(scrambled(40, 8, seed=seed), 1000, 1.5, 0.001 * (1 + seed % 3))


def constant_damping(seed: int) -> Awkward:
    return _relaxing(scrambled(8 + seed % 3, 8, seed=seed), 1000, 2.0, 0.01)


FAMILY: dict[str, Callable[[int], Awkward]] = {
    "rare fault that widens a shot": rare_fault,
    "rare costly branch": rare_branch,
    "costly branch after a rare fault": branch_after_fault,
    "long loop": long_loop,
    "unequal product": unequal_product,
    "post-selection, approximate route": post_selected,
    "post-selection of a rare branch": post_selected_branch,
    "rare damping": rare_damping,
    "damping in every shot": constant_damping,
}


class Trial(NamedTuple):
    route: str
    planned: float
    measured: float | None = None  # None if it was not run
    finished: bool = True


def try_out(case: Awkward, seed: int) -> Trial:
    backend, settings = NoisyMagicBackend(threads=1, progress=False), case.options
    plan = backend.plan(case.circuit, case.shots, **settings)
    if plan.seconds > _LONGEST_PLAN_SECONDS:
        return Trial(plan.route, plan.seconds)
    for _ in range(2):  # once more if kernels were compiled or loaded, which a plan leaves out
        gc.collect()
        start = mark = time.process_time()
        try:
            job = backend.run(case.circuit, shots=case.shots, seed_simulator=seed, **settings)
        except TooCostlyError:
            return Trial(plan.route, plan.seconds)
        while not job.in_final_state():
            time.sleep(0.005)
            if is_compiling():
                mark = time.process_time()
            elif time.process_time() - mark > _PATIENCE * plan.seconds:
                job.cancel()
        finished = job.partial_result().success
        seconds = time.process_time() - start
        if mark == start:
            break
    return Trial(plan.route, plan.seconds, seconds, finished)


def row(name: str, trials: list[Trial]) -> str:
    made = [trial for trial in trials if trial.measured is not None]
    cells = [name, ", ".join(sorted({trial.route for trial in trials})), f"{len(made)}"]
    if not made:
        return f"| {' | '.join(cells)} | | | |"
    ratios = [trial.measured / trial.planned for trial in made]
    worst = made[int(np.argmax(ratios))]
    cells += [
        f"{statistics.median(trial.planned for trial in made):.2g}",
        f"{statistics.median(trial.measured for trial in made):.2g}",
        f"{statistics.median(ratios):.2g} ({min(ratios):.2g} to "
        f"{'' if worst.finished else 'over '}{max(ratios):.2g})",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="words from the names of the rows to run")
    parser.add_argument("--seeds", type=int, default=3, help="circuits of each kind")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", IdealRotationWarning)
    print("| Kind | Routes | Runs | Planned, s | Measured, s | Measured over planned |")
    print("|---|---|---|---|---|---|")
    for name, make in FAMILY.items():
        if not arguments.kinds or any(word in name for word in arguments.kinds):
            trials = [try_out(make(seed), seed) for seed in range(arguments.seeds)]
            print(row(name, trials), flush=True)
    print(
        f"\nFigures are medians, with the range over {arguments.seeds} circuits. A run is left out "
        f"if it is refused, or planned to take over {_LONGEST_PLAN_SECONDS:g} s."
    )


if __name__ == "__main__":
    main()
