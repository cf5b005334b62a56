from dataclasses import replace
from pathlib import Path

import pytest

from noisymagic_cli.commands import error_rate
from tests.statistics import assert_fits, assert_rate

# Two copies of |+> meet four T gates each, which make a Z, and are kept if they agree.
STIM = """\
RX 0 1
Z_ERROR(0.01) 0 1
REPEAT 4 {
    T 0 1
}
MX 0 1
DETECTOR rec[-1] rec[-2]
OBSERVABLE_INCLUDE(0) rec[-1]
"""
QASM = """OPENQASM 3; qubit[2] q; h q; for int i in [1:4] t q; h q; cx q[0], q[1];
bit[2] c = measure q; bit differ = c[1];"""


def closed_form(magic_noise, flip=0.0):
    wrong = (1 - (1 - magic_noise) ** 4 * (1 - 2 * flip)) / 2
    kept = wrong**2 + (1 - wrong) ** 2
    return wrong**2 / kept, kept


def assert_matches(point, flip):
    rate, kept = closed_form(point["magic_noise"], flip)
    assert point["value"] == pytest.approx(rate, rel=1e-9, abs=5 * point["std_error"])
    assert point["acceptance"] == pytest.approx(kept, rel=0.01)


@pytest.fixture(autouse=True)
def _files(run):
    Path("c.stim").write_text(STIM)
    Path("c.qasm").write_text(QASM)


def test_a_stim_file_is_swept_over_both_noises(run):
    found = run("error-rate c.stim --magic-noise 0 1e-3 --noise-factor 1e-3 2 --seed 1 --json").json
    settings = [(point["noise_factor"], point["magic_noise"]) for point in found["points"]]
    assert settings == [(1e-3, 0), (1e-3, 1e-3), (2, 0), (2, 1e-3)]
    assert (found["format_version"], found["partial"]) == (1, False)
    for point in found["points"]:
        assert_matches(point, 0.01 * point["noise_factor"])


@pytest.mark.parametrize(
    "flags",
    ["--postselect c[1]=0 --expect c[0]=1", "--postselect differ=0 --expect c=01"],
)
def test_openqasm_takes_its_post_selection_from_flags(run, flags):
    [point] = run(f"error-rate c.qasm --magic-noise 1e-6 --seed 1 --json {flags}").json["points"]
    assert_matches(point, 0)

    rate, kept = closed_form(0.2)
    tally = run(f"tally c.qasm --magic-noise 0.2 --shots 1e5 --seed 1 --json {flags}").json
    assert_rate(tally["discards"], 10**5, 1 - kept)
    assert_rate(tally["errors"], 10**5 - tally["discards"], rate)


def test_sample_shows_the_kept_shots(run):
    rate, kept = closed_form(0.2)
    line = "sample c.qasm --magic-noise 0.2 --shots 4000 --seed 1 --postselect differ=0"
    found = run(f"{line} --json").json
    assert (found["shots"] + found["discards"], found["partial"]) == (4000, False)
    assert_rate(found["shots"], 4000, kept)
    assert_fits(found["counts"], {"0 00": rate, "0 01": 1 - rate})
    assert f"4,000 shots, {found['shots']:,} kept, " in run(line).out


def test_the_table_has_a_row_for_each_noise_and_the_plot_is_drawn(run):
    found = run("error-rate c.stim --noise-factor 0 1 2 --seed 1 --plot rates.svg")
    header, *rows, last = found.out.splitlines()
    assert "The plot leaves out noise 0" in found.err
    assert header.split("  ")[:2] == ["magic noise", "noise factor"]
    for row, factor in zip(rows, (0, 1, 2), strict=True):
        rate, kept = closed_form(0, 0.01 * factor)
        assert float(row.split()[2]) == pytest.approx(rate, rel=0.2)
        assert float(row.split()[4][:-1]) == pytest.approx(100 * kept, abs=0.1)
    assert last.endswith("Precision 0.05, seed 1")
    assert "errors per kept shot" in Path("rates.svg").read_text(encoding="utf-8")


def test_rows_that_were_finished_are_printed_before_an_error(run):
    found = run("error-rate c.stim --noise-factor 1 200")
    assert found.status == 1
    assert "PARTIAL: 1 of 2 rows" in found.out
    assert found.err.startswith("noisymagic: error: c.stim:2: With noise times 200")


def test_ctrl_c_ends_a_sweep_with_the_estimate_so_far(run, monkeypatch):
    real = error_rate.error_rate
    stopped = {"interrupted": True, "converged": False, "exact": False}
    monkeypatch.setattr(error_rate, "error_rate", lambda *a: replace(real(*a), **stopped))
    found = run("error-rate c.stim --noise-factor 1 2")
    assert found.status == 130
    assert "short of the precision\nPARTIAL: 1 of 2 rows" in found.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("c.stim --precision 0", "--precision must be a number in (0, 1), got 0"),
        ("c.stim --magic-noise 0.1 2", "--magic-noise must be a number in [0, 1], got 2"),
        ("c.stim --noise-factor -1", "--noise-factor must be finite and at least 0"),
        ("c.stim --plot rates.png", "--plot needs several values"),
        ("c.stim --expect c=1", "--expect is for OpenQASM"),
        ("c.qasm", "Say what is right with --expect"),
        ("c.qasm --expect c=01 --noise-factor 2", "--noise-factor is for Stim files"),
        ("c.qasm --expect d=1", "--expect names 'd', but the outputs are c, differ."),
        ("c.qasm --expect c[2]=1", "it has 2 bit(s)"),
        ("c.qasm --expect c=4", "needs 2 bit(s)"),
        ("c.qasm --expect c=001", "needs 2 bit(s)"),
        ("c.qasm --expect c=01,c[0]=0", "two different values"),
        ("c.qasm --expect c=1 --postselect all", "For OpenQASM, --postselect takes"),
        ("c.qasm --expect c=1 --postselect c[1]=1,differ=0", "never"),
    ],
)
def test_a_bad_request_names_its_cause(run, line, words):
    assert words in run(f"error-rate {line}").error
