"""Files that release 0.1.0 wrote still open, and mean what they meant.

Each holds two circuits. The first has a MagicState with the run's noise (read in the X basis) and
one with <Z> = 0.6, then T gates between Hadamards: with the run's noise, with a dephasing of 0.4,
and inverted with a depolarizing noise of 0.3. The second has a FermionMagicState at a transmission
of 0.6, and one with the run's noise.
"""

from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import qpy

from cirq_noisymagic import NoisyMagicSampler
from qiskit_noisymagic import NoisyMagicBackend, SamplerV2
from tests.statistics import assert_rate

P, SHOTS = 0.1, 20_000
MEANS_OF_Z = [(1 - 2 * P) / 2**0.5, 0.6, (1 - P) / 2**0.5, 0.6 / 2**0.5, 0.7 / 2**0.5]
CHANCES_OF_ONE = [[(1 - mean) / 2 for mean in MEANS_OF_Z], [0.3] * 4 + [0.5] * 4]


def from_qpy(index):
    with Path(__file__).with_name("version_1.qpy").open("rb") as file:
        circuit = qpy.load(file)[index]
    sampler = SamplerV2(NoisyMagicBackend(magic_noise=P, delta=0, seed_simulator=1))
    return sampler.run([circuit], shots=SHOTS).result()[0].data.meas.to_bool_array(order="little")


def from_json(index):
    circuit = cirq.read_json(Path(__file__).with_name("version_1.json"))[index]
    return NoisyMagicSampler(P, delta=0, seed=1).run(circuit, repetitions=SHOTS).measurements["m"]


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("bits_of", [from_qpy, from_json])
def test_each_state_and_gate_keeps_its_noise(bits_of, index):
    ones = np.sum(bits_of(index), axis=0, dtype=int)
    for count, chance in zip(ones, CHANCES_OF_ONE[index], strict=True):
        assert_rate(count, SHOTS, chance)
