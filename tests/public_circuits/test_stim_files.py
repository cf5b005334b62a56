"""The Stim files of clifft-bench, from the folder that NOISYMAGIC_CIRCUITS names."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from stim_noisymagic import Circuit
from tests.statistics import assert_rate, assert_same
from tests.stim_adapter.faulty import assert_faults_make_it_fail
from tests.stim_adapter.programs import counts

FOLDER = os.environ.get("NOISYMAGIC_CIRCUITS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NOISYMAGIC_CIRCUITS is not set")

# The published share of shots in which no detector fires, and half its last digit.
KEPT = {
    "msc_d3_inject_cultivate_p1e-3": (0.6867847, 0),
    "msc_d5_inject_cultivate_p1e-3": (0.1439556, 0),
    "pure_surface_d7_r7_p1e-3": (0.0877, 5e-5),
    "distillation": (0.0794, 5e-5),
    "coherent_d3_r3": (0.373, 5e-4),
    "coherent_d5_r5": (0.005, 0.005),
}


def text_of(name):
    return (Path(FOLDER) / "stim" / f"{name}.stim").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", KEPT)
def test_the_published_share_is_kept(name):
    shots = 2000 if name == "coherent_d5_r5" else 100_000
    tally = Circuit(text_of(name)).tally(shots, seed=1, raw=True, delta=0)
    assert_rate(tally.kept, shots, *KEPT[name])


@pytest.mark.parametrize("name", ["coherent_d3_r1", "coherent_d5_r1", "distillation"])
def test_samples_agree_with_clifft(name):
    text, shots = text_of(name), 5000
    sampler = Circuit(text).compile_detector_sampler(1, raw=True, delta=0)
    ours = sampler.sample(shots, separate_observables=True)
    clifft = pytest.importorskip("clifft")
    theirs = clifft.sample(clifft.compile(text), shots, seed=2)
    assert_same(counts(ours[1]), counts(theirs.observables))
    assert_same(*(counts(rows.sum(axis=1)[:, None]) for rows in (ours[0], theirs.detectors)))


@pytest.mark.parametrize("size", [10, pytest.param(20, marks=pytest.mark.slow)])
def test_quantum_volume_has_the_cross_entropy_of_aers_state(size):
    text, shots = text_of(f"quantum_volume_q{size}_seed42"), 5000
    circuit = QuantumCircuit(size)
    for name, angles, targets in re.findall(r"^(U3|CX)(?:\((.*)\))? (.*)$", text, re.MULTILINE):
        radians = [np.pi * float(angle) for angle in angles.split(",") if angle]
        (circuit.u if name == "U3" else circuit.cx)(*radians, *map(int, targets.split()))
    circuit.save_probabilities()
    chances = AerSimulator(max_parallel_threads=1).run(circuit).result().data()["probabilities"]
    measured = map(int, " ".join(re.findall(r"^M (.*)$", text, re.MULTILINE)).split())
    rows = Circuit(text).compile_sampler(1, delta=0).sample(shots)
    seen = chances[rows @ [1 << qubit for qubit in measured]]
    assert abs(seen.mean() - chances @ chances) < 5 * seen.std() / np.sqrt(shots)


@pytest.mark.parametrize(("size", "distance"), [(3, 2), (5, 3)])
def test_the_fault_distance_of_cultivation(size, distance):
    text = text_of(f"msc_d{size}_inject_cultivate_p1e-3")
    faults = Circuit(text).fewest_faults()
    assert len(faults) == distance
    assert_faults_make_it_fail(text, faults)


@pytest.mark.parametrize(
    ("size", "p", "kept", "published"),
    [
        (3, 0.0005, 0.8285997, 1.640659e-7),
        (3, 0.001, 0.6867847, 8.982791e-7),
        (3, 0.01, 0.0249116, 8.711085e-4),
        pytest.param(5, 0.001, 0.1439556, 3.328425e-9, marks=pytest.mark.slow),
    ],
)
def test_the_published_error_rates_of_cultivation(size, p, kept, published):
    """Wan and Zapirain, arXiv:2609.18922, found them by tensor contraction."""
    text = text_of(f"msc_d{size}_inject_cultivate_p1e-3").replace("0.001", str(p))
    rate = Circuit(text).error_rate(precision=0.02, seed=1)
    assert rate.std_error <= 0.02 * rate.value
    assert rate.value == pytest.approx(published, rel=1e-6, abs=3 * rate.std_error)
    assert rate.acceptance == pytest.approx(kept, rel=0.01)
