import codecs
import io
import sys
from pathlib import Path

import pytest

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[3] c;\n'
END = "measure q -> c;\n"
BODY = "// Schrödinger's café\nx q[0];\nswap q[0], q[1];\n" + END

SAVED_AS = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be-bom": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old-mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "web-page": lambda text: text.replace(" ", "\u00a0").replace(";", ";\u200b").encode(),
    "coloured": lambda text: text.replace("include", "\x1b[1;34minclude\x1b[0m").encode(),
    "library-twice": lambda text: text.replace("\nq", f"\n{text.splitlines()[1]}q", 1).encode(),
    "no-header": lambda text: text.split("\n", 1)[1].encode(),
    "comment-first": lambda text: f'/* include "a";\nOPENQASM 9; */ // "\n{text}'.encode(),
}


def only_outcome(run, program, file="c.qasm"):
    [outcome] = run(f"sample {file} --shots 20 --json", program).json["counts"]
    return outcome


@pytest.mark.parametrize("header", [V2, V3], ids=["v2", "v3"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(run, header, form):
    assert only_outcome(run, SAVED_AS[form](header + BODY)) == "010"


@pytest.mark.parametrize("form", ["windows", "old-mac", "utf-16"])
def test_lines_are_counted_however_the_file_was_saved(run, form):
    program = SAVED_AS[form](V2 + "/* two\nlines */\nnope q[0];\n")
    assert run("sample c.qasm", program).error.startswith("c.qasm:7: 'nope' is not defined")


def test_standard_input(run, monkeypatch):
    def feed(text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))

    feed(V2 + BODY)
    assert only_outcome(run, None, "-") == "010"
    feed(V2 + "h r;")
    assert run("sample -").error.startswith("<stdin>:5: ")


@pytest.mark.parametrize("header", [V2, V3], ids=["v2", "v3"])
def test_includes_are_found_beside_the_file_and_keep_their_own_lines(run, header):
    Path("job/lib").mkdir(parents=True)
    main, outer, inner = Path("job/main.qasm"), Path("job/lib/a.inc"), Path("job/lib/b.inc")
    main.write_text(header + 'include "lib/a.inc"; flip q[2];\n' + END)
    outer.write_text('// é\ninclude "b.inc";\ngate flip a { once a; }', encoding="utf-16")
    inner.write_text("gate once a { x a; } // no newline", encoding="utf-8-sig")
    assert only_outcome(run, None, main) == "100"

    main.write_text(header + 'include "lib/a.inc";\nflop q[2];\n' + END)
    assert run(f"plan {main}").error.startswith(f"{main}:6: ")
    inner.write_text("\n\ngate once a { nope a; }")
    assert run(f"plan {main}").error.startswith(f"{inner}:3: ")
    inner.write_text('include "a.inc";')
    assert run(f"plan {main}").error == f"{inner}:1: 'a.inc' includes itself."


def test_includes_that_multiply_are_refused(run):
    for level in range(40):
        Path(f"{level}.inc").write_text(f'include "{level + 1}.inc";\n' * 2)
    Path("40.inc").touch()
    assert "at most 200 files" in run("plan c.qasm", V2 + 'include "0.inc";').error


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        ("sx q[0]; sx q[0]; p(0.3) q[0]; u(pi, 0, pi) q[1]; cswap q[0], q[1], q[2];", "101"),
        ("gate swap a, b { cx a, b; }\nx q[0]; swap q[0], q[1];", "011"),
        ("gate sx a { x a; }\nsx q[2];", "100"),
        ("qreg p[1]; x p; cx p[0], q[0];", "001"),
    ],
    ids=["legacy", "own-swap", "own-sx", "register-named-p"],
)
def test_legacy_gates_are_known_but_give_way_to_the_files_own_names(run, body, outcome):
    assert only_outcome(run, V2 + body + END) == outcome


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        ("const int n = 2; const float θ = π / n; rx(2 * θ) q[n];", "100"),
        ("const float half = 1; rx(half / 2 * 2 * pi) q[0];", "001"),
        ("x q[0]; for int i in [0:1] { cx q[i], q[i + 1]; }", "111"),
        ("for uint i in {0, 2} { x q[i]; }", "101"),
        ("for int i in [2:-1:0] { for int j in [0:i] { x q[j]; } }", "101"),
        ("for int i in [1:5] { x q[1]; }", "010"),
        ("for int i in [1:4] { rx(i * pi) q[1]; break; }", "010"),
        ("x q[0]; c[0] = measure q[0]; if (c[0]) { x q[2]; }", "101"),
        ("x q[0]; ctrl @ x q[0], q[1]; let alias = c[0:1];", "011"),
    ],
)
def test_version_3_constants_loops_and_conditions(run, body, outcome):
    assert only_outcome(run, V3 + body + END) == outcome


def test_lone_bits_and_registers_each_get_a_field(run):
    program = V3 + "bit flag;\nbit[2] d;\nx q[0];\nflag = measure q[0];\nd[1] = measure q[0];"
    found = run("sample c.qasm --shots 5 --json", program).json
    assert found["counts"] == {"10 1 000": 5}
    assert [tuple(field.values()) for field in found["registers"]] == [
        ("d", 2),
        ("bit3", 1),
        ("c", 3),
    ]


@pytest.mark.parametrize(
    ("program", "line", "words"),
    [
        (V2 + "h q[3];", 5, "out-of-range"),
        (V2 + "h q[0]\nh q[1];", 6, "needed ';'"),
        (V2 + f"h q[{10**30}];", 5, "too large"),
        (V2 + "qreg huge[1000000000];", 5, "1,000,000,003 qubits"),
        (V2 + '\ninclude "gone.inc";', 6, "'gone.inc' is neither"),
        (V2 + "rz(−1) q[0];", 5, "minus sign"),
        (V2 + "/* open\n" + END, 5, "never closed"),
        (V2 + "opaque box a;\nbox q[0];\n" + END, 5, "'box'"),
        ((V2 + "qreg é[1];").encode("latin-1"), 5, "Save the file as UTF-8"),
        ("OPENQASM 2.0;\nqreg q[1];\nh q;", 3, 'include "qelib1.inc"'),
        ("\nOPENQASM 4.0;", 2, "must be 2 or 3, got 4.0"),
        (V3 + "nope q[0];", 5, "'nope' is not defined"),
        (V3 + "h q[3];", 5, "out of range"),
        (V3 + "h q[0]\nh q[1];", 6, "syntax error"),
        (V3 + "gate g a {\nh a;", 6, "'<EOF>'"),
        (V3 + "h q[0]; `", 5, "'`'"),
        (V3 + "if (c[0]) {\ncx q[0], q[0];\n}", 6, "duplicate"),
        (V3 + "extern f();", 5, "not supported"),
        (V3 + "const int n = 0.5;", 5, "a constant must be"),
        (V3 + "qubit[1000000000] huge;", 5, "1,000,000,003; the limit"),
        (V3 + "for int i in [0:1000000000] { rz(i) q[0]; }", 5, "the limit"),
        (V3 + "input float a;\nrz(a) q[0];\n" + END, 5, "The input a has no value"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_error_is_one_line_with_the_file_and_line(run, program, line, words):
    error = run("sample c.qasm", program).error
    assert error.startswith(f"c.qasm:{line}: ")
    assert words in error


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (None, "No such file"),
        ("// nothing\n", "no OpenQASM program"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("OPENQASM 3;", "no qubits"),
        (V2 + "gate g(x) a { rz(1 / x) a; } g(0) q;" + END, "by zero"),
        (V3 + f"rz({'(' * 2000}1{')' * 2000}) q[0];", "nested too deeply"),
    ],
    ids=["missing", "empty", "binary", "no-qubits", "gate-body", "deep"],
)
def test_a_fault_of_the_whole_file_names_the_file(run, program, words):
    error = run("sample c.qasm", program).error
    assert error.startswith("c.qasm: ")
    assert words in error


@pytest.mark.parametrize("command", ["sample", "plan"])
def test_a_file_without_measurements_is_offered_measure_all(run, command):
    assert "--measure-all" in run(f"{command} c.qasm", V2 + "x q[0];").error


def test_measure_all_adds_a_register(run):
    program = 'include "qelib1.inc"; qreg q[3]; x q[0];'
    assert run("sample c.qasm --measure-all --json", program).json["counts"] == {"001": 1024}


def test_a_measurement_inside_a_block_counts(run):
    assert only_outcome(run, V3 + "x q[1]; if (!c[0]) { c[1] = measure q[1]; }") == "010"
