import pickle
import re
import subprocess
import sys

import hypothesis
import pytest
import stim
from hypothesis import strategies

from noisymagic import UnsupportedOperationError
from noisymagic.noise import Dephasing
from stim_noisymagic import Circuit
from stim_noisymagic.parsing import parse
from stim_noisymagic.printing import exact_text, to_stim
from stim_noisymagic.rewriting import with_scaled_noise
from stim_noisymagic.translate import translate

DIGITS = (
    "R_Z(0.12345678901234566) 0\nX_ERROR(0.0012345678901234567) 0\nDEPOLARIZE3(0.1234567891) 0 1 2"
)


def meaning(text):
    return [(each.name, each.args, each.targets) for each in parse(text).instructions()]


def test_importing_loads_no_other_framework():
    others = "{'qiskit', 'cirq', 'sinter'}"
    code = f"import sys, stim_noisymagic; assert not {others} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("spelling", "plain"),
    [
        ("S[T] 0 1", "T 0 1"),
        ("sqrt_z[T:any # text] 0", "t 0 # comment"),
        ("S_DAG[T] 0", "T_DAG[mine] 0"),
        ("SPP[T] X0*Z1", "TPP x0 * z1"),
        ("SPP_DAG[T] X0", "TPP_DAG X0"),
        ("I[R_Z(theta=0.3*pi)] 0", "R_Z(0.3) 0"),
        ("I[R_X(0.1)] 0", "r_x( 1e-1 ) 0"),
        ("I[U3(phi=2*pi, theta=1*pi, lambda=-.3*pi)] 0", "U(1, 2, -0.3) 0"),
        ("SPP[R_PAULI(theta=0.3*pi)] X0*X1", "R_XX(0.3) 0 1"),
        ("SPP_DAG[R_PAULI(0.3)] Y0", "R_PAULI(-0.3) Y0"),
        ("S[Tuesday] 0", "S 0"),
        ("H[T] 0", "H 0"),
        ("I_ERROR[mine(2)](0.1) 0", "I_ERROR(0.1) 0"),
        ("\ufeffT\t0\u00a01\r\nH 0\rM 0", "T 0 1\nH 0\nM 0"),
        ("repeat 2{ T 0\n} REPEAT[a] 3 { } H 0", "T 0\nH 0"),
    ],
)
def test_spellings_that_mean_the_same(spelling, plain):
    assert meaning(spelling) == meaning(plain)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("FOO 0", "Gate not found: 'FOO'"),
        ("CX 0", "even number"),
        ("X_ERROR(2) 0", "probability"),
        ("T(0.1) 0", "T takes 0 argument"),
        ("T rec[-1]", "'T'"),
        ("R_Z 0", "R_Z takes 1 argument"),
        ("R_Z(pi/4) 0", "half-turns"),
        ("R_Z(nan) 0", "finite"),
        ("R_Z(1e999) 0", "finite"),
        ("I[R_Z(theta=0.3)] 0", "half-turns"),
        ("I[R_Z(0.3] 0", "looks like a gate"),
        ("H[R_Z(0.3)] 0", "looks like a gate"),
        ("R_XX(0.1) 0 0", "different qubits"),
        ("CCZ 0 1", "groups of 3"),
        ("DEPOLARIZE3(1.5) 0 1 2", r"in \[0, 1\]"),
        ("READOUT_NOISE(0.1) 0", "READOUT_NOISE"),
        ("MPP X0*Z0", "not Hermitian"),
        ("DETECTOR rec[-2]", "past the start"),
        ("DETECTOR rec[-0]", "latest measurement"),
        ("CX 0 rec[-1]", "not act on it"),
        ("}", "closes no REPEAT"),
        ("REPEAT 2 {", "no closing"),
        ("REPEAT 0 {", "0 times"),
        ("REPEAT 2", "Missing '{'"),
        ("H[open 0", "tag"),
        ("H \u22121", "character"),
        ("H 0\x001", "character"),
        ("(0.1) 0", "name of an instruction"),
    ],
)
def test_a_bad_line_is_named_in_one_line(bad, message):
    with pytest.raises(ValueError, match=rf"^Line 4: .*{message}") as raised:
        Circuit(f"# start\nM 0\n\n{bad}\nH 0")
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("LOSS(0.1) 0", "LOSS"),
        ("leakage(0.1) 0", "LEAKAGE"),
        ("LEVEL_TRANSITION[jump] 0", "LEVEL_TRANSITION"),
        ("EXP_VAL X0", "EXP_VAL"),
        ("I_ERROR[loss](0.1) 0", "LOSS"),
    ],
)
def test_refusals_give_name_and_line(text, name):
    with pytest.raises(UnsupportedOperationError, match=f"^Line 2: {name} is not supported"):
        Circuit(f"H 0\n{text}")


def test_a_lookback_counts_every_pass_before_it():
    text = "REPEAT 3 {\nREPEAT 2 {\nM 0\n}\n}\nDETECTOR rec[-%d]"
    assert Circuit(text % 6).num_measurements == 6
    with pytest.raises(ValueError, match=r"^Line 6"):
        Circuit(text % 7)


def test_every_digit_survives():
    circuit = Circuit(DIGITS)
    assert meaning(str(pickle.loads(pickle.dumps(circuit)))) == meaning(DIGITS)
    assert meaning(str(Circuit(circuit.to_stim()))) == meaning(DIGITS)
    through_sinter = meaning(str(Circuit(pickle.loads(pickle.dumps(circuit.to_stim())))))
    assert through_sinter[::2] == meaning(DIGITS)[::2]


def test_pickling_keeps_sweep_bits():
    circuit = pickle.loads(pickle.dumps(Circuit("CX sweep[0] 0", sweep_bits=[True])))
    assert circuit.to_stim() == stim.Circuit("X 0")


def test_a_plain_circuit_comes_back_unchanged_with_stims_counts_and_lines():
    theirs = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=4, after_clifford_depolarization=0.125
    )
    theirs += stim.Circuit("REPEAT[a\\Cb] 2 {\nREPEAT 3 {\n}\nMPAD[#] 1\n}\nQUBIT_COORDS(1) 99")
    ours = Circuit(theirs)
    assert ours.to_stim() == theirs
    assert exact_text(theirs).split() == str(theirs).split()
    assert exact_text(theirs).count("\n") == str(theirs).count("\n")
    for name in ("num_qubits", "num_measurements", "num_detectors", "num_observables"):
        assert getattr(ours, name) == getattr(theirs, name)


def test_to_stim_uses_the_tags_that_tsim_reads():
    tagged = Circuit("T[mine] 0\nR_X(0.3) 1\nR_ZZ(-0.1) 0 1").to_stim()
    expected = "S[T:mine] 0\nI[R_X(theta=0.3*pi)] 1\nSPP[R_PAULI(theta=-0.1*pi)] Z0*Z1"
    assert str(tagged) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_from_file(encoding, tmp_path):
    (tmp_path / "a.stim").write_bytes("# café\r\nT 0\r\nM 0".encode(encoding))
    assert Circuit.from_file(tmp_path / "a.stim").to_stim() == stim.Circuit("S[T] 0\nM 0")


def test_what_is_no_circuit_is_named(tmp_path):
    with pytest.raises(TypeError, match="from_file"):
        Circuit(tmp_path)
    with pytest.raises(ValueError, match="sweep_bits"):
        Circuit("H 0", sweep_bits=[2])


def test_scaling_multiplies_probabilities_and_nothing_else():
    text = "R_Z(0.125) 0\nREPEAT 2 {{\nM({0}) 0\nMPAD({0}) 0\n}}\nDETECTOR(0.125) rec[-1]\n"
    text += "PAULI_CHANNEL_1({0}, 0, {0}) 0\nREADOUT_NOISE({0}) rec[-1]\nE({0}) X0"
    block = parse(text.format(0.125))
    assert to_stim(with_scaled_noise(block, 3)) == to_stim(parse(text.format(0.375)))
    with pytest.raises(ValueError, match=r"^Line 7: .*above 1"):
        with_scaled_noise(block, 5)
    with pytest.raises(ValueError, match="at least 0"):
        with_scaled_noise(block, -1)


WORDS = ["H", "CX", "M", "MPP", "T", "R_Z", "CCZ", "E", "DETECTOR", "REPEAT", "S", "I", "I_ERROR"]
WORDS += [" 0", " 1", " 2", " X0", "*Z1", " rec[-1]", " sweep[0]", "(0.5)", "[T]", "[R_Z(1)]"]
WORDS += [*" \n\n\t{}[]()#!*,\\-é"]


@hypothesis.settings(max_examples=400, derandomize=True, deadline=None, database=None)
@hypothesis.given(strategies.lists(strategies.sampled_from(WORDS), max_size=6).map("".join))
def test_any_text_is_read_or_refused_by_line_and_stim_reads_what_we_print(text):
    try:
        circuit = Circuit("M 0\n" + text)
    except ValueError as error:
        assert re.match(r"Line \d+: [^\n]*$", str(error))
    else:
        assert circuit.to_stim().num_measurements == circuit.num_measurements
        translate(parse(str(circuit)), Dephasing(0), detectors=True)
