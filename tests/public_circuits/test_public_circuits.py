"""Published circuits, from the folder that NOISYMAGIC_CIRCUITS names, against other answers."""

import csv
import os
from collections import Counter
from math import pi, remainder
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2

from qiskit_noisymagic import NoisyMagicBackend
from tests.qiskit_adapter.helpers import aer_counts, run, z_error
from tests.statistics import assert_rate, assert_same

FOLDER = os.environ.get("NOISYMAGIC_CIRCUITS")
SHOTS = 10_000

# Toffoli gates on classical bits. Aer can draw only a few noisy shots of them.
ARITHMETIC = {"adder_n28", "adder_n118", "multiplier_n15", "multiplier_n45", "qram_n20"}
# Aer takes 8 GB and many minutes for one state of the first, and cannot hold the second.
WIDE_AND_RANDOM = {"rct_q30_d55_sigInf_s1", "rct_q50_d25_sigInf_s1"}
# Aer cannot hold it, and it has a closed form.
SWAP_TEST = "swap_test_n361"

pytestmark = [
    pytest.mark.skipif(not FOLDER, reason="NOISYMAGIC_CIRCUITS is not set"),
    pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning"),
]
rates = pytest.mark.parametrize("p", [0, 0.01])


def read_index():
    if not FOLDER:
        return {}
    with open(Path(FOLDER) / "index.tsv", encoding="utf-8") as file:
        return {Path(row["file"]).stem: row for row in csv.DictReader(file, delimiter="\t")}


INDEX = read_index()


def load(name):
    path = Path(FOLDER) / INDEX[name]["file"]
    circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    if "measure" not in circuit.count_ops():
        circuit.measure_all()
    return circuit


def for_aer(circuit, p):
    """Open all definitions, and put a Z error after each odd multiple of pi/4."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        operation, wires = instruction.operation, (instruction.qubits, instruction.clbits)
        if instruction.is_control_flow():
            blocks = [for_aer(block, p) for block in operation.blocks]
            result.append(operation.replace_blocks(blocks), *wires)
        elif operation.name == "rx":  # Only quarter turns occur.
            assert operation.params == pytest.approx([pi / 2])
            result.sx(instruction.qubits)
        elif operation.name == "ccx" or (
            operation.definition and not instruction.is_standard_gate()
        ):
            result.compose(for_aer(operation.definition, p), *wires, inplace=True)
        else:
            result.append(instruction)
            if p and is_injection(operation):
                result.append(z_error(p), instruction.qubits)
    return result


def is_injection(operation):
    if operation.name in ("u1", "p", "rz"):
        return abs(remainder(operation.params[0] - pi / 4, pi / 2)) < 1e-9
    assert not operation.params
    return operation.name in ("t", "tdg")


def bit_rows(counts):
    keys = [key.replace(" ", "")[::-1] for key in Counter(counts).elements()]
    return np.array([list(map(int, key)) for key in keys], np.uint8)


def assert_alike(ours, theirs):
    """Compare whole outcomes, and then groups of bits, which still show when no outcome recurs."""
    for width in (ours.shape[1], 4):
        for first in range(0, ours.shape[1], width):
            parts = (rows[:, first : first + width] for rows in (ours, theirs))
            assert_same(*(Counter(map(bytes, part)) for part in parts))


def exact_rows(circuit, p, shots=SHOTS, method="auto"):
    counts, error_bound = run(circuit, shots, magic_noise=p, method=method)
    assert error_bound == 0
    return bit_rows(counts)


def classical_rows(circuit, p):
    """Four of a Toffoli's seven Z errors flip its target. On classical bits the rest vanish."""
    rng, flip = np.random.default_rng(1), (1 - (1 - p) ** 4) / 2
    state = {qubit: np.zeros(SHOTS, bool) for qubit in circuit.qubits}
    rows = np.zeros((SHOTS, circuit.num_clbits), np.uint8)
    for instruction in circuit.data:
        *controls, target = instruction.qubits
        if instruction.name == "measure":
            rows[:, circuit.find_bit(instruction.clbits[0]).index] = state[target]
        elif instruction.name != "barrier":
            assert instruction.name in ("x", "cx", "ccx")
            state[target] ^= np.all([state[control] for control in controls], axis=0)
            if instruction.name == "ccx":
                state[target] ^= rng.random(SHOTS) < flip
    return rows


@rates
@pytest.mark.parametrize("name", sorted(INDEX.keys() - WIDE_AND_RANDOM - {SWAP_TEST}))
def test_agreement_with_aer(name, p):
    circuit, t_count = load(name), int(INDEX[name]["t_count"])
    assert NoisyMagicBackend().plan(circuit).t_count == t_count
    if not t_count:
        method, shots = "stabilizer", 100 if circuit.num_qubits > 100 else 2000
    elif circuit.num_qubits <= 10:
        method, shots = "density_matrix", 4000
    else:
        method, shots = "matrix_product_state", 1000
    if name in ARITHMETIC and p:
        shots = 20 if t_count > 500 else 300
    theirs = aer_counts(for_aer(circuit, p), shots=shots, method=method)
    assert_alike(exact_rows(circuit, p), bit_rows(theirs))


@rates
@pytest.mark.parametrize("name", sorted(ARITHMETIC))
def test_toffoli_arithmetic_is_exact(name, p):
    circuit = load(name)
    assert_alike(exact_rows(circuit, p), classical_rows(circuit, p))


def parity_mean(circuit, qubits, p):
    """Carry a product of Z's back to the start, as a sum of terms weight * X^x Z^z.

    Return its expectation value, or None if the sum grows too long.
    """
    x, z, weight = (
        np.array([0]),
        np.array([sum(1 << qubit for qubit in qubits)]),
        np.array([1 + 0j]),
    )
    for instruction in reversed(circuit.data):
        a, *rest = (circuit.find_bit(qubit).index for qubit in instruction.qubits)
        for name in {"rx": "hsh", "measure": "", "barrier": ""}.get(
            instruction.name, [instruction.name]
        ):
            has_x, has_z = x >> a & 1, z >> a & 1
            if name == "cx":
                x, z = x ^ has_x << rest[0], z ^ (z >> rest[0] & 1) << a
            elif name == "h":
                swap = (has_x ^ has_z) << a
                x, z, weight = x ^ swap, z ^ swap, weight * (1 - 2 * (has_x & has_z))
            elif name == "s":
                z, weight = z ^ has_x << a, np.where(has_x, -1j * weight, weight)
            else:
                assert name == "t"
                split = has_x == 1
                weight = np.where(split, (1 - p) * 0.5**0.5 * weight, weight)
                x, z = np.append(x, x[split]), np.append(z, z[split] ^ 1 << a)
                weight = np.append(weight, -1j * weight[split])
        if len(x) > 20_000:
            return None
    return weight[x == 0].sum().real


@rates
@pytest.mark.parametrize("name", sorted(WIDE_AND_RANDOM))
def test_parities_where_aer_cannot_follow(name, p):
    circuit, shots = load(name), 500
    rows = exact_rows(circuit, p, shots, method="exact")
    # Single bits, and the pairs that look most correlated.
    signs = 1.0 - 2 * rows
    strength = np.abs(np.triu(signs.T @ signs, 1))
    pairs = np.unravel_index(np.argsort(-strength, axis=None)[:15], strength.shape)
    means = []
    for qubits in [*([q] for q in range(circuit.num_qubits)), *np.transpose(pairs).tolist()]:
        if (mean := parity_mean(circuit, qubits, p)) is not None:
            assert_rate((rows[:, qubits].sum(axis=1) % 2).sum(), shots, (1 - mean) / 2, 1e-12)
            means.append(mean)
    assert len(means) >= 10
    assert max(map(abs, means)) > 0.5


def test_the_published_probability_of_all_zeros():
    name = "rct_q10_d80_sigInf_s1"
    counts, _ = run(load(name), 1_000_000)
    assert_rate(counts["0" * 10], 1_000_000, float(INDEX[name]["note"].split("=")[1]))


def test_the_swap_test_gives_the_overlap_of_its_two_states():
    circuit = load(SWAP_TEST)
    angles = {gate.qubits[0]: gate.params[0] for gate in circuit.data if gate.name == "rx"}
    pairs = [gate.qubits[1:] for gate in circuit.data if gate.name == "cswap"]
    overlap = np.prod([np.cos((angles[a] - angles[b]) / 2) ** 2 for a, b in pairs])
    result = NoisyMagicBackend(delta=0).run(circuit, shots=SHOTS, seed_simulator=1).result()
    assert_rate(result.get_counts()["1"], SHOTS, (1 - overlap) / 2)
