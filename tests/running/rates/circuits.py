"""Post-selected circuits whose error rates are known without this package."""

import os
from pathlib import Path

import numpy as np
import pytest

from noisymagic.program.selection import Selection
from noisymagic.running.options import Options
from noisymagic.running.reading import Reading
from stim_noisymagic.parsing import parse
from stim_noisymagic.readings import detector_reading
from tests.qubits import oracle

# Wan and Zapirain, arXiv:2609.18922: (distance, p) -> (share kept, error rate).
PUBLISHED = {
    (3, 0.0005): (0.8285997, 1.640659e-7),
    (3, 0.001): (0.6867847, 8.982791e-7),
    (3, 0.01): (0.0249116, 8.711085e-4),
    (5, 0.001): (0.1439556, 3.328425e-9),
}


def from_stim(text):
    return detector_reading(parse(str(text)), Options(), postselect="all", raw=True)


def cultivation_text(distance, p=0.001):
    if "NOISYMAGIC_CIRCUITS" not in os.environ:
        pytest.skip("NOISYMAGIC_CIRCUITS is not set")
    name = f"stim/msc_d{distance}_inject_cultivate_p1e-3.stim"
    return Path(os.environ["NOISYMAGIC_CIRCUITS"], name).read_text().replace("0.001", str(p))


def cultivation(distance, p=0.001):
    return from_stim(cultivation_text(distance, p)), *PUBLISHED[distance, p]


def distillation(flip):
    """15-to-1. It keeps the words of the Hamming code, and those of odd weight are errors."""
    operations = [("rotate", "Y", [qubit], np.pi / 2) for qubit in range(5)]
    for word in range(1, 16):
        qubits = [qubit for qubit in range(4) if word >> qubit & 1] + [4]
        operations.append(("rotate", "Z" * len(qubits), qubits, np.pi / 4))
    operations += [("rotate", "Z", [4], np.pi / 8)] * 2  # an ideal T, which undoes the output's
    operations += [("measure", "X", [qubit], qubit, False) for qubit in range(5)]
    program = oracle.build(5, 5, operations, 2 * flip)
    words = {0: 1, 3: 35, 4: 105, 5: 168, 6: 280, 7: 435}
    words |= {15 - weight: count for weight, count in words.items()}
    chances = {w: count * flip**w * (1 - flip) ** (15 - w) for w, count in words.items()}
    kept, failed = sum(chances.values()), sum(p for weight, p in chances.items() if weight % 2)
    selection = Selection(dict.fromkeys(range(4), 0), {4: 0})
    return Reading(program, selection=selection), kept, failed / kept


def surface_code_circuit(distance, rounds, p, task="surface_code:rotated_memory_z"):
    noises = ["after_clifford_depolarization", "before_measure_flip_probability"]
    return pytest.importorskip("stim").Circuit.generated(
        task, distance=distance, rounds=rounds, **dict.fromkeys(noises, p)
    )


def surface_code(p):
    """The answer comes from folding Stim's own error model over all 2^17 outcomes."""
    circuit = surface_code_circuit(3, 2, p)
    observable = 1 << circuit.num_detectors
    outcomes, chances = np.arange(2 * observable), np.zeros(2 * observable)
    chances[0] = 1
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets, (chance,) = error.targets_copy(), error.args_copy()
            flips = sum(1 << t.val if t.is_relative_detector_id() else observable for t in targets)
            chances = (1 - chance) * chances + chance * chances[outcomes ^ flips]
    kept = chances[0] + chances[observable]
    return from_stim(circuit), kept, chances[observable] / kept
