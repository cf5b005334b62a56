import codecs
import io
import math
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import stim

from tests.statistics import assert_fits, assert_rate, assert_same

# Detector 0 is 1 in the reference shot, and fires in 20% of the shots. Detector 1 fires in 10%.
CHECKS = """\
# Schrödinger; a comment
X 0
X_ERROR(0.2) 0
X_ERROR(0.1) 1
H 2
T 2
H 2
M 0 1 2
DETECTOR rec[-3]
DETECTOR rec[-2]
OBSERVABLE_INCLUDE(0) rec[-1]
OBSERVABLE_INCLUDE(1) rec[-2]
"""
FLIP = math.sin(math.pi / 8) ** 2
CERTAIN = "X_ERROR(1) 0 8 9\nM 0 1 2 3 4 5 6 7 8 9\n"
CERTAIN += "".join(f"DETECTOR rec[{k}]\n" for k in range(-10, -1)) + "OBSERVABLE_INCLUDE(1) rec[-1]"


@pytest.fixture
def on(run):
    def run_on(line, text=CHECKS):
        Path("c.stim").write_bytes(text if isinstance(text, bytes) else text.encode())
        command, _, flags = line.partition(" ")
        return run(f"{command} c.stim {flags}")

    return run_on


def test_sample_lists_the_measurements_in_stims_order_with_noisy_t_gates(on):
    found = on("sample --json --seed 1 --shots 9000 --magic-noise 0.2").json
    flip = (1 - 0.8 * math.sqrt(0.5)) / 2
    expected = {
        f"{a}{b}{c}": (0.2, 0.8)[a] * (0.9, 0.1)[b] * (1 - flip, flip)[c]
        for a, b, c in np.ndindex(2, 2, 2)
    }
    assert_fits(found["counts"], expected, found["error_bound"])
    assert found["registers"] == [{"name": "measurements", "size": 3}]


def test_plan_reads_a_stim_file(on):
    assert on("plan --json").json.items() >= {"t_count": 1, "num_qubits": 3}.items()


def test_standard_input_is_told_apart_by_its_content(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CHECKS.encode())))
    assert run("plan - --json").json["t_count"] == 1


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old-mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "web-page": lambda text: text.replace(" ", "\u00a0").replace("\n", "\u200b\n").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(on, form):
    assert on("detect --seed 1", SAVED_AS[form](CHECKS)).out == on("detect --seed 1").out
    assert on("plan", SAVED_AS[form](CHECKS + "NOPE 1\n")).error.startswith("c.stim:13: ")


@pytest.mark.parametrize("form", ["01", "b8", "dets"])
def test_detect_writes_what_stim_writes(on, form):
    sampler = stim.Circuit(CERTAIN).compile_detector_sampler()
    sampler.sample_write(3, filepath="d", format=form, obs_out_filepath="o", obs_out_format=form)
    sampler.sample_write(3, filepath="both", format=form, append_observables=True)
    line = f"detect --shots 3 --format {form}"
    assert on(f"{line} --output ours --observables ours.obs", CERTAIN).out == ""
    assert Path("ours").read_bytes() == Path("d").read_bytes()
    assert Path("ours.obs").read_bytes() == Path("o").read_bytes()
    assert on(f"{line} --append-observables", CERTAIN).out == Path("both").read_text()


def test_detect_agrees_with_stim_on_a_noisy_code(on):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.1
    )
    ours = on("detect --shots 5000 --seed 1 --append-observables", str(circuit)).out.split()
    theirs = circuit.compile_detector_sampler(seed=1).sample(5000, append_observables=True)
    assert_same(Counter(ours), Counter("".join(map(str, row)) for row in theirs.astype(int)))


def test_detect_takes_flips_against_the_reference_unless_raw(on):
    for flag, rate in (("", 0.2), ("--raw", 0.8)):
        shots = on(f"detect --shots 3000 --seed 1 {flag}").out.split()
        assert_rate(sum(shot[0] == "1" for shot in shots), 3000, rate)


def test_detect_writes_only_the_kept_shots_and_says_how_many(on):
    found = on("detect --shots 3000 --seed 1 --postselect 0")
    shots = found.out.split()
    assert set(shots) == {"00", "01"}
    assert_rate(len(shots), 3000, 0.8)
    assert found.err.startswith(f"3,000 shots, {len(shots):,} kept, T count 1")


@pytest.mark.parametrize(
    ("flags", "kept", "second"),
    [("", 0.72, 0), ("--postselect none", 1, 0.1), ("--postselect 0", 0.8, 0.1)],
)
def test_tally_counts_discards_errors_and_flips(on, flags, kept, second):
    found = on(f"tally --shots 2e5 --seed 1 --json {flags}").json
    survivors = found["shots"] - found["discards"]
    assert (found["shots"], found["partial"]) == (200_000, False)
    assert_rate(survivors, 200_000, kept)
    assert_rate(found["errors"], survivors, 1 - (1 - FLIP) * (1 - second))
    for flips, rate in zip(found["observable_flips"], (FLIP, second), strict=True):
        assert_rate(flips, survivors, rate)


def test_tally_prints_its_counts_as_a_table(on):
    found = on("tally --shots 1000 --seed 1 --postselect 0-1 --raw --json").json
    lines = on("tally --shots 1000 --seed 1 --raw").out.splitlines()
    counts = [found["discards"], 1000 - found["discards"], found["errors"]]
    assert [int(line.split()[1]) for line in lines[:3]] == counts
    assert_rate(counts[1], 1000, 0.2 * 0.9)
    assert lines[-1] == "1,000 shots, T count 1, engine exact, error bound 0, seed 1"


@pytest.mark.parametrize(
    ("line", "text", "start"),
    [
        ("sample", "H 0\nCX 0\n", "c.stim:2: "),
        ("sample", "M 0\nREPEAT 3 {\nM 0\n", "c.stim:2: This REPEAT has no closing"),
        ("detect", "M 0\nDETECTOR rec[-2]\n", "c.stim:2: rec[-2] looks back"),
        ("sample", "M 0\nLOSS(0.1) 0\n", "c.stim:2: "),
        ("sample", "", "c.stim: The circuit measures nothing"),
        ("tally", "M 0", "c.stim: The circuit has no DETECTOR"),
        ("sample --measure-all", CHECKS, "c.stim: --measure-all is for OpenQASM"),
        ("sample --postselect all", CHECKS, "c.stim: For the kept shots"),
        ("tally --postselect 1-99999999999", CHECKS, "c.stim: --postselect names detector 999"),
        ("tally --postselect c=1", CHECKS, "For a Stim file, --postselect takes"),
        ("tally --shots 1e16", CHECKS, "The number of shots is"),
        ("detect --output gone/d", CHECKS, "--output cannot write 'gone/d'"),
        ("detect --output c.stim", CHECKS, "--output needs a file of its own"),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_is_one_line(on, line, text, start):
    assert on(line, text).error.startswith(start)


@pytest.mark.parametrize("command", ["sample", "plan", "detect", "tally"])
def test_a_huge_repeat_is_refused_without_being_unrolled(on, command):
    text = "M 0\nREPEAT 1000000 {\nREPEAT 1000000 {\nH 0\nT 0\nM 0\nDETECTOR rec[-1]\n}\n}\n"
    error = on(command, text).error
    assert error.startswith(("c.stim:2: ", "c.stim:3: "))
    assert "the limit is" in error


def test_detect_points_an_openqasm_file_to_sample(run):
    assert "noisymagic sample" in run("detect c.qasm", "OPENQASM 2.0; qreg q[1];").error


def test_a_stim_command_loads_neither_qiskit_nor_cirq(tmp_path):
    (tmp_path / "c.stim").write_text(CHECKS, encoding="utf-8")
    code = (
        "import sys; from noisymagic_cli import main\n"
        "lines = 'sample', 'plan', 'detect', 'tally', 'error-rate'\n"
        "statuses = [main([line, 'c.stim']) for line in lines]\n"
        "print(statuses, {'qiskit', 'cirq', 'openqasm3'} & set(sys.modules))"
    )
    out = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert out.endswith("[0, 0, 0, 0, 0] set()\n")
