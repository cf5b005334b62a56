"""The command line on the public files in the folder that NOISYMAGIC_CIRCUITS names."""

import json
import os
from pathlib import Path

import pytest
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

from noisymagic_cli import main
from tests.statistics import assert_same

FOLDER = os.environ.get("NOISYMAGIC_CIRCUITS")
P = 0.05

pytestmark = pytest.mark.skipif(not FOLDER, reason="NOISYMAGIC_CIRCUITS is not set")


def aer_counts(path, shots, method):
    """A gadget fed a dephased |H> is the ideal gate, then Z with probability p / 2."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("Z", P / 2), ("I", 1 - P / 2)]), ["t", "tdg"])
    gates = ["x", "h", "s", "cx", "t", "tdg"]
    circuit = transpile(qasm2.load(path), basis_gates=gates, optimization_level=0)
    simulator = AerSimulator(noise_model=noise, method=method, max_parallel_threads=1)
    return simulator.run(circuit, shots=shots, seed_simulator=1).result().get_counts()


@pytest.mark.parametrize(
    ("name", "t_count", "aer_shots", "aer_method"),
    [
        ("toffoli_n3", 7, 20_000, "density_matrix"),
        ("adder_n10", 56, 4000, "statevector"),
        ("qram_n20", 140, 1500, "matrix_product_state"),
    ],
)
def test_the_command_line_agrees_with_aer(capsys, name, t_count, aer_shots, aer_method):
    path = Path(FOLDER) / "qasmbench" / f"{name}.qasm"
    assert (
        main(["sample", str(path), *f"--magic-noise {P} --shots 10000 --seed 1 --json".split()])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["t_count"] == t_count
    assert_same(found["counts"], aer_counts(path, aer_shots, aer_method), found["error_bound"])


def test_error_rate_reproduces_the_exact_values_for_distance_3_cultivation(capsys):
    path = Path(FOLDER) / "stim" / "msc_d3_inject_cultivate_p1e-3.stim"
    flags = "--noise-factor 0.5 1 10 --precision 0.02 --seed 1 --json"
    assert main(["error-rate", str(path), *flags.split()]) == 0
    # Wan and Zapirain, arXiv:2609.18922
    exact = [(1.640659e-7, 0.8285997), (8.982791e-7, 0.6867847), (8.711085e-4, 0.0249116)]
    for point, (rate, kept) in zip(
        json.loads(capsys.readouterr().out)["points"], exact, strict=True
    ):
        assert abs(point["value"] - rate) <= 4 * point["std_error"] <= 0.1 * rate
        assert point["acceptance"] == pytest.approx(kept, rel=0.01)
