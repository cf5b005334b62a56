"""The density route against the oracle's matrices: chances to rounding, and then its shots."""

import numpy as np
import pytest

from noisymagic import Dephasing
from noisymagic.choice import best_offer
from noisymagic.kernels.stopping import new_flag
from noisymagic.program.builder import ProgramBuilder
from noisymagic.qubits.density.reading import read_circuit
from noisymagic.qubits.density.route import DensityRoute
from noisymagic.qubits.density.sweep import gather_blocks, outcome_chances
from noisymagic.qubits.routes import qubit_routes
from tests.kraus import damping
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.statistics import assert_fits

STATIC = ["clifford", "t", "angle", "reset", "magic", "fault", "channel", "channel"]


@pytest.mark.parametrize("seed", range(30))
def test_the_chances_match_to_rounding(seed):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(1, 6)), rng.choice([0, 0.1, 0.7])
    operations = random_operations(n, 5, 12, rng, STATIC)
    program = build(n, 5, operations, p, rng.permutation(140)[:n].tolist())
    circuit = read_circuit(program)
    chances, qubits = outcome_chances(program, circuit, gather_blocks(circuit), new_flag())
    by_bit = [qubits.index(qubit) for _, qubit, _, _ in reversed(circuit.readout)]
    chances = chances.reshape((2,) * len(qubits)).transpose(by_bit).ravel()
    expected = distribution(n, operations, p)
    assert chances == pytest.approx([expected[value] for value in range(len(chances))], abs=1e-10)


def test_whatever_it_reads_it_samples_rightly():
    taken = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        kinds = [*STATIC[:-2], "measure", "feedback", "xor", "misread"]
        operations = random_operations(3, 4, 4, rng, STATIC)[:4]
        operations += random_operations(3, 4, 3, rng, kinds)
        operations += random_operations(3, 4, 3, rng, ["misread", "xor", "xor", "fault"])[:3]
        program = build(3, 4, operations, 0.1)
        if (circuit := read_circuit(program)) is not None:
            route = DensityRoute(program, circuit, request(20_000))
            assert_fits(draw(route, 20_000, seed), distribution(3, operations, 0.1))
            taken += 1
    assert 15 < taken < 100


def test_a_chain_is_swept_with_few_live_qubits():
    builder = ProgramBuilder(24, Dephasing(0))
    builder.clifford("h", 0)
    for qubit in range(1, 24):
        builder.clifford("cx", qubit - 1, qubit)
        builder.channel(damping(0.05), [qubit], "It")
    first, last, both, parity = builder.new_bits(4, output=True)
    builder.measure("Z", [0], first)
    builder.measure("Z", [23], last)
    builder.store(both, builder.and_(first, last))
    builder.parity(parity, [first, last])
    wanted = request(100_000)
    route = best_offer(qubit_routes(builder.finish(), wanted), wanted)
    assert (route.estimate.route, route.estimate.width) == ("density", 3)
    kept = 0.95**23 / 2
    assert_fits(draw(route, 100_000, 1), {0: 0.5, 0b0111: kept, 0b1001: 0.5 - kept})
