"""Sizes past one word, and past what a density matrix could check."""

import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from benchmarks.workloads import WORKLOADS, scrambled
from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits.compile.lowering import lower
from qiskit_noisymagic import NoisyMagicBackend, SamplerV2
from tests.qubits.oracle import build, distribution, draw, random_axis, request
from tests.qubits.test_routes import ROUTES
from tests.running.fakes import run_of
from tests.statistics import assert_fits, assert_rate


def sample_bits(circuit, shots, **options):
    sampler = SamplerV2(NoisyMagicBackend(seed_simulator=5, **options))
    bits = sampler.run([circuit], shots=shots).result()[0].join_data()
    return bits.to_bool_array(order="little").astype(int)


@pytest.mark.parametrize(
    ("method", "delta"),
    [("exact", 0.01), ("low_rank", 0.01), ("low_rank", 0.25), ("low_rank", 0.5)],
)
def test_the_loss_of_cross_entropy_fidelity_is_the_bound(method, delta):
    """A scrambled circuit forgets its output after any error, so the fidelity is F itself."""
    circuit, shots, options = scrambled(16, 32), 30_000, {"method": method, "delta": delta}
    bound = NoisyMagicBackend(**options).plan(circuit, shots).error_bound
    assert bound == (0 if method == "exact" else pytest.approx(delta, rel=0.1))
    ideal = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
    seen = ideal[sample_bits(circuit, shots, **options) @ 2 ** np.arange(16)]
    signal = (ideal**2).sum() - 2**-16
    fidelity, error = (seen.mean() - 2**-16) / signal, seen.std() / signal / np.sqrt(shots)
    assert error < 0.011
    assert abs(1 - fidelity - bound) < 4 * error


def brickwork(n, layers, t_every, rng):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for layer in range(layers):
        circuit.t(range(layer, n, t_every))
        circuit.h(rng.permutation(n)[: n // 2].tolist())
        circuit.cx(range(layer % 2, n - 1, 2), range(layer % 2 + 1, n, 2))
    return circuit


def exact_parity(circuit, qubits, p):
    """Pull the observable back through the circuit; each T splits a term in two."""
    n = circuit.num_qubits
    terms = {"+" + "".join("Z" if q in qubits else "_" for q in range(n)): 1.0}
    for instruction in reversed(circuit.data):
        targets = [circuit.find_bit(q).index for q in instruction.qubits]
        if all(letters[1 + q] == "_" for letters in terms for q in targets):
            continue
        name = "S" if instruction.name == "t" else instruction.name.upper()
        pulled = defaultdict(float)
        for letters, weight in terms.items():
            before = str(stim.PauliString(letters).before(stim.CircuitInstruction(name, targets)))
            if name == "S" and before != letters:
                pulled[letters] += weight * (1 - p) / np.sqrt(2)
                weight *= (1 - p) / np.sqrt(2)
            pulled[before] += weight
        terms = pulled
    return sum(int(f"{s[0]}1") * w for s, w in terms.items() if set(s[1:]) <= set("_Z"))


@pytest.mark.parametrize(("t_every", "p"), [(5, 0.0), (2, 0.2)])
def test_known_parities_at_70_qubits(t_every, p):
    circuit, shots = brickwork(70, 3, t_every, np.random.default_rng(3)), 3000
    measured = circuit.measure_all(inplace=False)
    plan = NoisyMagicBackend(magic_noise=p, method="low_rank").plan(measured, shots=shots)
    assert plan.expected_magic > 15
    bits, telling = sample_bits(measured, shots, magic_noise=p, method="low_rank"), 0
    for start in range(67):
        for pattern in range(1, 16, 2):
            qubits = [start + place for place in range(4) if pattern >> place & 1]
            parity = exact_parity(circuit, qubits, p)
            odd = (bits[:, qubits].sum(axis=1) % 2).sum()
            assert_rate(odd, shots, (1 - parity) / 2, slack=plan.error_bound)
            telling += 0.2 < abs(parity) < 0.9
    assert telling >= 10


@pytest.mark.parametrize("name", ["low rank", "adaptive"])
@pytest.mark.parametrize("sites", [63, 70, 130])
@pytest.mark.parametrize("all_magic", [False, True])
def test_more_sites_than_a_word(name, sites, all_magic):
    """Either few of many T gates stay magic, or many small rotations all do."""
    rng, p, shots = np.random.default_rng(sites), 0.27, 600
    if all_magic:
        turns = [("rotate", *random_axis(2, rng), rng.uniform(0, 3 / sites)) for _ in range(sites)]
        turns.insert(0, ("rotate", "X", [0], 0.9))
    else:  # Two qubits take most of the noise, so that the other two keep a signal.
        turns = [("rotate", *random_axis(2, rng), np.pi / 4) for _ in range(sites - 2)]
        turns.insert(sites // 2, ("rotate", "X", [2], np.pi / 4))
        turns.append(("rotate", "ZY", [2, 3], np.pi / 4))
    operations = turns + [("measure", "Z", [q], q, False) for q in range(4)]
    route = ROUTES[name](lower(build(4, 4, operations, p), merge=False), request(shots, delta=0.02))
    assert (route.estimate.worst_magic >= sites - 8) == all_magic
    slack = route.estimate.error_bound
    assert_fits(draw(route, shots, 1), distribution(4, operations, p), slack=slack)


def test_the_hidden_shift_is_found_exactly():
    circuit = WORKLOADS["hidden-shift"].build()
    result = NoisyMagicBackend().run(circuit, shots=1000).result()
    assert result.get_counts() == {circuit.metadata["shift"]: 1000}
    assert result.results[0].metadata["error_bound"] == 0


LARGEST = """
from benchmarks.workloads import WORKLOADS
from qiskit_noisymagic import NoisyMagicBackend
for name in ("hundred", "terabyte-100", "terabyte-200"):
    backend = NoisyMagicBackend(magic_noise=WORKLOADS[name].p, seed_simulator=1, threads=2)
    result = backend.run(WORKLOADS[name].build(), shots=2).result()
    assert sum(result.get_counts().values()) == 2
    assert 0 < result.results[0].metadata["error_bound"] <= 0.01
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak memory from /proc.")
def test_the_largest_workloads_peak_below_500_mb():
    """low_rank/test_bounds.py measures their error. Compiling takes more, so it may go first."""
    command, root = [sys.executable, "-c", LARGEST], Path(__file__).parents[2]
    assert any(50e3 < int(subprocess.check_output(command, cwd=root)) < 500e3 for _ in range(2))


def random_route(name, n, sites, p, shots):
    rng = np.random.default_rng(0)
    axes = [("".join(rng.choice(list("XYZ"), n)), range(n)) for _ in range(sites)]
    operations = [("rotate", *axis, np.pi / 4) for axis in axes]
    operations += [("measure", "Z", [q], q, False) for q in range(n)]
    return ROUTES[name](lower(build(n, n, operations, p), merge=True), request(shots, delta=0.01))


@pytest.mark.parametrize("p", [0, 0.01])
def test_threads_that_share_a_chunk_draw_the_same_shots(p):
    route = random_route("grouped", 18, 40, p, 50)
    assert route.estimate.width == 18
    with ThreadPoolExecutor(3) as pool:
        together = route.sample_together(7, 0, 50, new_flag(), pool, 3)
    assert len(together) == 50
    assert (together.packed == route.sample(7, 0, 50, new_flag()).packed).all()


@pytest.mark.parametrize("shots", [1, 7])
def test_threads_that_share_long_shots_draw_the_same_shots(shots):
    route = random_route("low rank", 32, 64, 0.01, shots)
    assert route.has_long_shots
    alone, shared = (run_of(route, shots, threads=count).sample(7) for count in (1, 5))
    assert len(shared) == shots
    assert (shared.packed == alone.packed).all()
