import numpy as np
import pytest

from noisymagic import IdealRotationWarning, TooCostlyError
from stim_noisymagic import Circuit
from tests.statistics import assert_fits, assert_rate
from tests.stim_adapter import oracle
from tests.stim_adapter.programs import INJECTIONS, QUBITS, STIM_GATES, program

# Qubit 0 is checked twice, and its reference value is 1. Qubit 1 is T T = S away from +Y.
CHECKED = """
X 0
X_ERROR(0.1) 0
M(0.2) 0 0
DETECTOR rec[-2]
DETECTOR rec[-1]
RX 1
T 1 1
MY 1
M 0
OBSERVABLE_INCLUDE(0) rec[-1]
OBSERVABLE_INCLUDE(1) rec[-2]
"""


@pytest.mark.parametrize(
    ("postselect", "raw", "kept", "flipped"),
    [
        ("all", False, 0.9 * 0.64 + 0.1 * 0.04, 0.1 * 0.04),
        (np.array([1]), False, 0.9 * 0.8 + 0.1 * 0.2, 0.1 * 0.2),
        (None, False, 1.0, 0.1),
        ("all", True, 0.9 * 0.04 + 0.1 * 0.64, 0.9 * 0.04),
    ],
)
def test_a_tally_has_the_closed_forms_rates(postselect, raw, kept, flipped):
    shots = 100_000
    tally = Circuit(CHECKED).tally(shots, postselect, seed=1, raw=raw, magic_noise=0.2)
    assert (tally.shots, tally.error_bound) == (shots, 0)
    assert_rate(shots - tally.discards, shots, kept)
    assert_rate(tally.observable_flips[0], shots, flipped)
    assert_rate(tally.observable_flips[1], shots, kept * 0.18)
    assert_rate(tally.errors, shots, kept - (kept - flipped) * 0.82)


def exact_outcomes(text, flip):
    """Return the chances of a discard, a success and an error when detector 0 must be 0."""
    chances = dict.fromkeys(("discard", "success", "error"), 0.0)
    detectors = Circuit(text).num_detectors
    for row, p in oracle.distribution(text, QUBITS, flip, detectors=True).items():
        chances["discard" if row[0] else "error" if any(row[detectors:]) else "success"] += p
    return chances


def random_text(seed):
    rng = np.random.default_rng(seed)
    names = [*rng.choice(INJECTIONS, 3), "DEPOLARIZE2", "PAULI_CHANNEL_1", "HERALDED_ERASE", "E"]
    others = [name for name in STIM_GATES if name != "DETECTOR"]
    return program(rng, rng.permutation([*names, *rng.choice(others, 3)]))


@pytest.mark.parametrize("seed", range(6))
def test_tallies_of_random_programs_agree_with_a_density_matrix(seed):
    text, shots = random_text(seed), 200_000
    tally = Circuit(text).tally(shots, [0], seed=seed, raw=True, magic_noise=0.1, delta=0)
    seen = {"discard": tally.discards, "success": tally.kept - tally.errors, "error": tally.errors}
    assert_fits(seen, exact_outcomes(text, flip=0.05))


def test_a_seed_repeats_a_tally():
    circuit = Circuit(CHECKED)
    assert circuit.tally(5000, seed=3) == circuit.tally(5000, seed=3) != circuit.tally(5000, seed=4)


@pytest.mark.parametrize(
    ("postselect", "error", "message"),
    [
        ([2], ValueError, "detector 2, which is out of range: the circuit has 2"),
        ([-1], ValueError, "out of range"),
        ("any", ValueError, '"all", None or'),
        (1, TypeError, '"all", None or'),
        (np.array([True, False]), TypeError, "For a mask"),
    ],
)
def test_a_bad_postselection_is_named(postselect, error, message):
    with pytest.raises(error, match=message):
        Circuit(CHECKED).tally(10, postselect)


def test_plans_say_what_each_kind_of_run_takes():
    circuit = Circuit(CHECKED + "REPEAT 800 {\nM 0\n}")
    plan = circuit.plan(10**7, magic_noise=0.1)
    assert (plan.shots, plan.t_count, plan.num_qubits) == (10**7, 2, 2)
    assert circuit.plan(10**7, of="measurements").memory_mb > 900 > plan.memory_mb
    assert circuit.plan(10**13, of="tally").shots == 10**13
    with pytest.raises(ValueError, match="of must be"):
        circuit.plan(1, of="everything")


def test_options_reach_the_run():
    with pytest.raises(TooCostlyError):
        Circuit(CHECKED).compile_sampler(max_seconds=1e-9).sample(10**6)
    with pytest.warns(IdealRotationWarning) as caught:
        Circuit("R_X(0.1) 0\nM 0").compile_sampler(magic_noise=0.1).sample(1)
    assert caught[0].filename == __file__
