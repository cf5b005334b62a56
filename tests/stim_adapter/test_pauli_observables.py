import numpy as np
import pytest
import stim

from noisymagic import UnsupportedOperationError
from stim_noisymagic import Circuit
from stim_noisymagic.parsing import parse
from stim_noisymagic.pauli_observables import Probes
from tests.statistics import assert_rate, assert_same
from tests.stim_adapter.programs import counts, line

SHOTS = 3000


def includes(paulis):
    return [
        f"OBSERVABLE_INCLUDE({k}) " + " ".join(f"{'_XYZ'[p[q]]}{q}" for q in p.pauli_indices())
        for k, p in enumerate(paulis)
    ]


def check_against_stim(text):
    ours = Circuit(text).compile_detector_sampler(1).sample(SHOTS, append_observables=True)
    theirs = stim.Circuit(text).compile_detector_sampler(seed=2)
    assert_same(counts(ours), counts(theirs.sample(SHOTS, append_observables=True)))


@pytest.mark.parametrize("seed", range(8))
def test_anticommuting_observables_followed_through_noise(seed):
    rng = np.random.default_rng(seed)
    gates = [line(rng, name) for name in ("H", "CXSWAP", "S", "SQRT_XX", "C_XYZ")]
    before = [stim.PauliString(rng.integers(1, 4, 3).tolist()) for _ in range(3)]
    after = [pauli.after(stim.Circuit("\n".join(gates))) for pauli in before]
    noisy = [*gates[:3], line(rng, "PAULI_CHANNEL_2"), *gates[3:]]
    text = "\n".join([*includes(before), *noisy, *rng.permutation(includes(after))])
    assert Probes(parse(text)).obstacle() is None
    check_against_stim(text)


@pytest.mark.parametrize("seed", range(25))
def test_pauli_targets_anywhere(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(["H", "CX", "MR", "MXX", "RY", "X_ERROR", "DETECTOR", "HERALDED_ERASE"], 6)
    lines = [line(rng, name) for name in names]
    for _ in range(3):
        paulis = (rng.choice(list("XYZZZ")) + str(rng.integers(3)) for _ in range(2))
        lines.append(f"OBSERVABLE_INCLUDE({rng.integers(2)}) rec[-1] {' '.join(paulis)}")
    check_against_stim("\n".join(["M 0 1", *rng.permutation(lines)]))


def test_a_pauli_target_measures_a_magic_state():
    text = "RX 0\nT 0\nOBSERVABLE_INCLUDE(0) !X0"
    raw = Circuit(text).tally(SHOTS, seed=1, raw=True)
    assert_rate(raw.errors, SHOTS, np.cos(np.pi / 8) ** 2)
    assert_rate(Circuit(text).tally(SHOTS, seed=1).errors, SHOTS, np.sin(np.pi / 8) ** 2)


def test_probes_are_followed_through_rotations_that_are_clifford():
    both = "OBSERVABLE_INCLUDE(0) {}0\nOBSERVABLE_INCLUDE(1) {}0\n"
    text = both.format("X", "Z") + "R_Y(0.5) 0\nX_ERROR(0.25) 0\n" + both.format("Z", "X")
    tally = Circuit(text).tally(SHOTS, seed=1)
    assert tally.observable_flips[1] == 0
    assert_rate(tally.observable_flips[0], SHOTS, 0.25)


def test_observables_that_one_shot_cannot_measure_are_refused_beside_magic():
    circuit = Circuit("RX 0\nT 0\nOBSERVABLE_INCLUDE(0) X0\nOBSERVABLE_INCLUDE(1) Y0\nM 0")
    with pytest.raises(UnsupportedOperationError, match=r"^Line 3: .* with observable 1"):
        circuit.compile_detector_sampler()
    assert circuit.compile_sampler().sample(3).shape == (3, 1)
