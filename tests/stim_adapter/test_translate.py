import numpy as np
import pytest
import stim

from noisymagic import TooCostlyError
from noisymagic.noise import Dephasing
from noisymagic.program.opcodes import IS_SIGN_ONLY
from stim_noisymagic import Circuit, dialects
from stim_noisymagic.cliffords import quarter_turns
from stim_noisymagic.parsing import parse
from stim_noisymagic.translate import translate
from tests.statistics import assert_fits, assert_rate, assert_same
from tests.stim_adapter import oracle
from tests.stim_adapter.programs import (
    DIALECT_GATES,
    INJECTIONS,
    QUBITS,
    STIM_GATES,
    counts,
    line,
    program,
)

SHOTS = 3000
TABLEAU_GATES = [
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and not gate.takes_pauli_targets
]


def measured(text, seed=1, **options):
    return counts(Circuit(text).compile_sampler(seed, delta=0, **options).sample(SHOTS))


def detected(text, seed=1, **options):
    sampler = Circuit(text).compile_detector_sampler(seed, delta=0, **options)
    return counts(sampler.sample(SHOTS, append_observables=True))


def stim_detected(text):
    sampler = stim.Circuit(text).compile_detector_sampler(seed=2)
    return counts(sampler.sample(SHOTS, append_observables=True))


@pytest.mark.parametrize("name", TABLEAU_GATES)
def test_quarter_turns_multiply_to_the_gates_matrix(name):
    expected = stim.gate_data(name).unitary_matrix
    matrix = np.eye(len(expected))
    for letters, quarters in quarter_turns(name):
        axis = stim.PauliString(letters).to_unitary_matrix(endian="little")
        angle = quarters * np.pi / 4
        matrix = np.cos(angle) * matrix - 1j * np.sin(angle) * axis @ matrix
    assert abs(np.vdot(matrix, expected)) == pytest.approx(len(expected), abs=1e-5)


def test_common_gates_take_no_more_turns_than_in_the_core():
    assert [len(quarter_turns(name)) for name in ("I", "X", "H", "CX", "SWAP")] == [0, 1, 2, 3, 3]


@pytest.mark.parametrize("name", STIM_GATES)
def test_each_stim_instruction_among_random_others_agrees_with_stim(name):
    rng = np.random.default_rng(STIM_GATES.index(name))
    text = program(rng, [name, *rng.choice(STIM_GATES, 3), name])
    assert_same(measured(text), counts(stim.Circuit(text).compile_sampler(seed=2).sample(SHOTS)))
    assert_same(detected(text), stim_detected(text))


@pytest.mark.parametrize("name", [name for name in STIM_GATES if name not in TABLEAU_GATES])
def test_each_noise_and_measurement_on_a_generic_state_agrees_with_a_density_matrix(name):
    rng = np.random.default_rng(STIM_GATES.index(name))
    text = program(rng, ["R_Y", "R_PAULI", "T", name, "TPP"], repeat=False)
    assert_fits(measured(text, magic_noise=0), oracle.distribution(text, QUBITS))


def test_the_random_programs_know_every_gate_of_the_dialects():
    assert DIALECT_GATES.keys() == dialects.GATES.keys() | dialects.COMPOSITES.keys()


@pytest.mark.parametrize("name", DIALECT_GATES)
def test_each_dialect_gate_agrees_with_a_density_matrix_also_as_a_tag(name):
    rng = np.random.default_rng(list(DIALECT_GATES).index(name))
    text = program(rng, ["U3", "U3", name, rng.choice(STIM_GATES), "R_PAULI", name])
    assert_fits(measured(text), oracle.distribution(text, QUBITS))
    tagged = str(Circuit(text).to_stim())
    assert_fits(detected(tagged, raw=True), oracle.distribution(text, QUBITS, detectors=True))


def check_with_magic_noise(seed):
    rng = np.random.default_rng(seed)
    text = program(rng, rng.permutation([*rng.choice(STIM_GATES, 5), *rng.choice(INJECTIONS, 5)]))
    assert_fits(measured(text, magic_noise=0.2), oracle.distribution(text, QUBITS, flip=0.1))


@pytest.mark.parametrize("seed", range(10))
def test_magic_noise_acts_on_t_gates(seed):
    check_with_magic_noise(seed)


@pytest.mark.slow
def test_many_more_random_programs():
    for seed in range(100, 300):
        check_with_magic_noise(seed)
        rng = np.random.default_rng(seed)
        text = program(rng, rng.choice(STIM_GATES, 12))
        assert_same(detected(text), stim_detected(text))


@pytest.mark.parametrize("name", sorted(DIALECT_GATES.keys() - {"CS", "CS_DAG"}))
def test_each_dialect_gate_agrees_with_clifft(name):
    clifft = pytest.importorskip("clifft")
    rng = np.random.default_rng(list(DIALECT_GATES).index(name))
    names = ["U3", "U3", "U3", "R_XX", name, "MPP", "PAULI_CHANNEL_2", "U3", name]
    lines = [line(rng, each, plain=True) for each in names]
    text = "\n".join(["R_Y(0.4) 0 1 2", "M 0 1", *lines, "M 0 1 2"])
    theirs = clifft.sample(clifft.compile(text), SHOTS, seed=2).measurements
    assert_same(measured(text), counts(theirs))


@pytest.mark.parametrize("index", [0, 5, 17, 38, 62])
def test_pauli_channel_3_orders_its_errors_as_clifft_does(index):
    clifft = pytest.importorskip("clifft")
    chances = ",".join(str(int(each == index)) for each in range(63))
    bell = "H 0 1 2\nCX 0 3 1 4 2 5"
    text = f"{bell}\nPAULI_CHANNEL_3({chances}) 0 1 2\nCX 0 3 1 4 2 5\nH 0 1 2\nM 0 1 2 3 4 5"
    theirs = clifft.sample(clifft.compile(text), 1, seed=2).measurements
    assert list(measured(text)) == list(counts(theirs))


CHAINS = {
    "unbroken": "E(0.2) X0\nELSE_CORRELATED_ERROR(0.5) X1 X2\nTICK\nELSE_CORRELATED_ERROR(0.4) X0",
    "identity": "E(0.3) X0 X0\nELSE_CORRELATED_ERROR(0.5) X1\nE(0.5)\nELSE_CORRELATED_ERROR(1) X2",
    "broken": "E(0.4) X0\nCX 0 1\nELSE_CORRELATED_ERROR(0.5) X2\nE(0.2) Y1",
    "headless": "ELSE_CORRELATED_ERROR(0.3) X0\nELSE_CORRELATED_ERROR(0.5) X1",
    "looped": "E(0.1) X0\nREPEAT 5 {\nELSE_CORRELATED_ERROR(0.2) X1\nCX 1 2\n}",
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_chains_of_correlated_errors(chain):
    text = chain + "\nM 0 1 2"
    assert_fits(measured(text), oracle.distribution(text, 3))
    assert_same(measured(text), counts(stim.Circuit(text).compile_sampler(seed=2).sample(SHOTS)))


def test_a_chain_too_long_for_one_channel():
    links = [f"ELSE_CORRELATED_ERROR(0.02) X{qubit}" for qubit in range(1, 70)]
    text = "\n".join(["E(0.02) X0", *links, "M " + " ".join(map(str, range(70)))])
    shots = Circuit(text).compile_sampler(1).sample(SHOTS)
    assert shots.sum(axis=1).max() == 1
    assert_rate(shots.sum(), SHOTS, 1 - 0.98**70)


def test_heralds_chains_and_feedback_keep_a_program_sign_only():
    text = f"T 0\nHERALDED_ERASE(0.1) 0 1\n{CHAINS['unbroken']}\nMRY(0.1) !0\nCY rec[-2] 1"
    program = translate(parse(text), Dephasing(0), detectors=False).program
    assert IS_SIGN_ONLY[program.code[:, 0]].all()
    assert program.num_qubits == 4


NESTED = """
M 0 1
REPEAT 4 {
    T 0
    R_X(0.3) 1
    REPEAT 5 {
        CX 0 1 rec[-2] 2
        DEPOLARIZE2(0.1) 1 2
        HERALDED_ERASE(0.2) 0
        MR(0.1) !2
        DETECTOR rec[-1] rec[-3]
    }
    ELSE_CORRELATED_ERROR(0.1) Y1
    MPP X0*Z1
    READOUT_NOISE(0.1, 0.2) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1] rec[-7]
}
DETECTOR rec[-1] rec[-40]
"""


@pytest.mark.parametrize("detectors", [False, True])
def test_repeat_gives_the_program_of_the_unrolled_file(detectors):
    steps = oracle.unrolled(NESTED)
    looped = translate(parse(NESTED), Dephasing(0.1), detectors)
    flat = translate(parse("\n".join(each for _, _, each in steps)), Dephasing(0.1), detectors)
    np.testing.assert_equal(vars(looped.program), vars(flat.program))
    for row in range(len(flat.program.code)):
        (instructions, passes), offset = looped.places.find(row)
        flat_place, flat_offset = flat.places.find(row)
        assert (instructions[0].line, passes) == steps[flat_place.instructions[0].line - 1][:2]
        assert offset == flat_offset


def test_a_long_repeat_is_translated_twice_only():
    text = "M 0\nREPEAT 200000 {\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1] rec[-2]\n}"
    translation = translate(parse(text), Dephasing(0), detectors=True)
    assert len(translation.program.code) == 600_001
    assert translation.program.num_bits < 400_010
    assert len(translation.places._entries) == 8


@pytest.mark.parametrize(
    "text",
    [
        "H 0\nREPEAT 1000000000000 {\nM 0\n}",
        "H 0\nREPEAT 15000000 {\nM 0\n}",
        "H 0\nREPEAT 9000000 {\nCX 0 1\n}\nM 0",
        "M 0\n" + "REPEAT 2 {\n" * 80 + "I 0\n" + "}\n" * 80,
        "M 0\nOBSERVABLE_INCLUDE(1000000000000) rec[-1]",
    ],
    ids=["operations", "bits", "turns", "nested", "observables"],
)
def test_a_huge_circuit_is_refused_by_line(text):
    with pytest.raises(TooCostlyError, match=r"^Line 2: The number of .* the limit is"):
        Circuit(text).compile_detector_sampler()


def test_a_huge_repeat_of_nothing_is_free():
    assert measured("X 0\nREPEAT 1000000000000 {\nTICK\n}\nM 0") == {(1,): SHOTS}


def test_gaps_in_the_qubits_numbers_cost_nothing():
    circuit = Circuit("X 16000000\nT 5\nM 5 16000000")
    assert (circuit.num_qubits, circuit.plan(1).num_qubits) == (16_000_001, 2)
    assert circuit.compile_sampler().sample(1).tolist() == [[False, True]]


def test_sweep_bits_are_zero_unless_given():
    text = "CX sweep[0] 0 0 1 sweep[2] 2\nXCZ 3 sweep[1]\nH 4\nCZ 4 sweep[0]\nH 4\nM 0 1 2 3 4"
    text += "\nCZ sweep[0] sweep[1] rec[-1] sweep[0]\nDETECTOR rec[-1]"
    assert measured(text) == {(0, 0, 0, 0, 0): SHOTS}
    circuit = Circuit(text, sweep_bits=[1, 1])
    assert circuit.compile_sampler().sample(1).tolist() == [[1, 1, 0, 1, 1]]
    assert circuit.to_stim().compile_sampler().sample(1).tolist() == [[1, 1, 0, 1, 1]]
    assert not circuit.compile_detector_sampler().sample(1).any()
    assert circuit.compile_detector_sampler(raw=True).sample(1).all()


def test_angles_that_are_multiples_of_a_quarter_are_injections():
    plan = Circuit("R_X(0.25) 0\nR_ZZ(-0.75) 0 1\nR_Y(0.5) 0\nR_Z(0.1) 0\nCCZ 0 1 2\nM 0").plan(1)
    assert (plan.t_count, plan.ideal_rotations) == (9, 1)
