import math

import pytest

from tests.statistics import assert_fits, assert_rate

START = "qubit[4] q; bit[4] c;\n"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("gate g(theta, phi) r { rx(theta) r; rz(phi) r; } g(pi, 0) q[0];", "0001"),
        ("x q[0:-1];", "1111"),
        ("x q[-2:];", "1100"),
        ("x q[:2:2];", "0101"),
        ("x q[0]; cx q[0:1], q[3:-1:2];", "1001"),
        ("x q[{0, -1}];", "1001"),
        ("x q[0]; cx q[0], q[2:3];", "1101"),
        ("let r = q[2:3] ++ q[0]; x r[1:2];", "1001"),
        ("x q[1:3][0:1][1];", "0100"),
        ("let r = {q[3], q[1]}; let one = {r[1]}; x one[0];", "0010"),
        ("x q[0]; c[0] = measure q[0]; if (c[0] == 1) x q[1];", "0011"),
        ("x q[0]; c = measure q; if ((c[0] ^ c[1]) == true) { x q[3]; }", "1001"),
        ('x q[0]; c = measure q; if (c != 1) x q[1]; else if (c[0:1] == "01") x q[2];', "0101"),
        (
            "x q[1]; c = measure q; switch (int(c)) { case 1 { x q[0]; } case 2, 3 { x q[2]; } }",
            "0110",
        ),
        ("int i = 0; while (i < 3) { x q[i]; i += 2; }", "0101"),
        ("for int i in [0:3] { if (i == 1) continue; if (i == 3) break; x q[i]; }", "0101"),
        ("def f(qubit a, qubit[2] b) { x a; cx a, b; } f(q[0], q[2:3]);", "1101"),
        ("gate g a { x a; } gate x a { } g q[0]; x q[1];", "0001"),
        ("gate g(tau) a { rx(tau) a; } g(pi) q[0];", "0001"),
        ("delay[10ns] q; box[1us] { x q[0]; } barrier; barrier q;", "0001"),
        ("x q; reset q[1:2];", "1001"),
        ("#pragma braket verbatim\nbox { x q[0]; }", "0001"),
        ("#pragma braket unitary([[0, -1im], [1im, 0]]) q[1]\n", "0010"),
        (
            "x q[0];\n#pragma braket unitary([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], "
            "[0, 0, 1, 0]]) q[0], q[2]\n",
            "0101",
        ),
    ],
)
def test_a_program_gives_its_outcome(outcome, body, expected):
    assert outcome(START + body + "c = measure q;") == expected


def test_brakets_style_needs_no_include(run):
    program = "OPENQASM 3.0; bit[2] b; qubit[2] q; h q[0]; t q[0]; h q[0]; cnot q[0], q[1];"
    found = run("sample c.qasm --json --seed 1", program + "b = measure q;").json
    assert found["t_count"] == 1
    assert_fits(
        found["counts"], {"00": math.cos(math.pi / 8) ** 2, "11": math.sin(math.pi / 8) ** 2}
    )


@pytest.mark.parametrize(
    ("noise", "zero"),
    [
        ("bit_flip(0.1) q[0]", 0.1),
        ("depolarizing(0.3) q[0]", 0.2),
        ("pauli_channel(0.1, 0.2, 0.3) q[0]", 0.3),
        ("two_qubit_depolarizing(0.3) q[0], q[1]", 0.16),
        ("amplitude_damping(0.3) q[0]", 0.3),
        ("generalized_amplitude_damping(0.5, 0.4) q[0]", 0.2),
        ("kraus([[0.6, 0], [0, 0.6]], [[0, 0.8], [0.8, 0]]) q[0]", 0.64),
    ],
)
def test_brakets_noise_is_applied(counts, noise, zero):
    body = f"qubit[2] q; x q[0];\n#pragma braket noise {noise}\nbit c = measure q[0];"
    assert_rate(counts(body, shots=5000)["0"], 5000, zero)


def test_repeat_until_success_with_a_subroutine(counts):
    """Each try measures X on an ancilla that controls S: outcome 0 applies (1 + S) / 2."""
    found = counts(
        """
        def attempt(qubit a, qubit data) -> bit[2] {
            reset a; reset data; h a; h data; ctrl @ s a, data; h a;
            bit[2] b;
            b[1] = measure a;
            return b;
        }
        qubit a; qubit data; bit[2] f = "11";
        while (int[2](f) != 0) { f = attempt(a, data); }
        bit b = measure data;
        """,
        shots=4000,
    )
    assert_fits(found, {"0 00": 2 / 3, "1 00": 1 / 3})


def test_phase_estimation_feeds_its_angle_back(outcome):
    body = """
        const int n = 5; qubit q; qubit r; angle[n] c; x r;
        for int i in [n - 1:-1:0] {
            c >>= 1;
            reset q; h q; ctrl @ pow(2 ** i) @ p(tau * 11 / 32) q, r; inv @ p(c) q; h q;
            c[n - 1] = measure q;
        }
    """
    assert outcome(body) == f"{11:05b}"


def test_known_control_flow_leaves_a_program_without_branches(plan):
    calls = "def f(qubit a) -> bit { h a; t a; h a; return measure a; } qubit[2] q; bit[2] c;"
    calls += "for int i in [0:5] { if (i == 2) break; c[i] = f(q[i]); }"
    straight = "qubit[2] q; h q; t q; h q; bit[2] c = measure q;"
    branching = calls.replace("i == 2", "i == 2 || c[0]")
    assert plan(calls)["route"] == plan(straight)["route"] != plan(branching)["route"]


def test_physical_qubits(outcome):
    assert outcome("x $2;", "--measure-all") == "100"


def test_only_the_declared_outputs_are_shown(run):
    program = "OPENQASM 3; qubit q; x q; bit b = measure q; output uint[3] n; n = 4 + b;"
    found = run("sample c.qasm --json --shots 3", program).json
    assert (found["counts"], found["registers"]) == ({"101": 3}, [{"name": "n", "size": 3}])


def test_inputs_come_from_flags(outcome):
    body = (
        "input float[64] theta; input int n; input bit[2] b; input array[int, 2] t;"
        "qubit[n] q; rx(2 * theta) q[0]; if (b[1]) x q[1]; x q[t[1]];"
    )
    flags = "--input theta=pi/2 --input n=4 --input b=10 --input t={0,-1} --measure-all"
    assert outcome(body, flags) == "1011"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--input m=1", "--input names 'm', but the inputs are n."),
        ("--input n=1 --input n=2", "gives 'n' twice"),
        ("--input n=1,5", "--input takes NAME=VALUE"),
        ("--input n", "--input takes NAME=VALUE"),
        ("--input n=0.5", "c.qasm:1: The value of an input must be of type uint[2], got 0.5."),
        ("--input n=4", "must be of type uint[2], got 4."),
    ],
)
def test_a_bad_input_is_named(run, flags, words):
    assert words in run(f"plan c.qasm {flags}", "OPENQASM 3; input uint[2] n; qubit q;").error


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("duration d = 10ns;", "'duration' is not supported: timing"),
        ("stretch s;", "'stretch' is not supported"),
        ("delay[2 * 10ns] q;", "'delay' by anything but"),
        ("x[10ns] q;", "A gate with a duration"),
        ("cal { }", "'cal' is not supported: pulses"),
        ("defcal x $0 { }", "'defcal' is not supported"),
        ('defcalgrammar "openpulse";', "'defcalgrammar'"),
        ("extern f(int) -> int;", "'extern' is not supported"),
        ("#pragma braket noise static(0.1) q[0]", "not one of Braket's"),
        ("#pragma braket noise bit_flip(2) q[0]", "in [0, 1], got 2.0"),
        ("if (false) { nope q; }", "'nope' is not defined"),
        ("rx q[0];", "takes 1 angle(s), got 0"),
        ("ctrl @ x q[0];", "needs 2 qubit(s) here, got 1"),
        ("cx q[0:1], q[1:3];", "one size, got [2, 3]"),
        ("x c;", "where a qubit is needed"),
        ("x q[0.5];", "An index must be an integer"),
        ("x q[0:0:1];", "cannot be 0"),
        ("x q[0, 1];", "1 dimension(s)"),
        ("x $0;", "cannot be mixed"),
        ("if (q[0]) x q[1];", "Measure it first"),
        ("c[0:1] = measure q;", "4 qubits cannot be measured into a bit[2]"),
        ('c = "101";', "sizes differ"),
        ("c = 16;", "16 does not fit"),
        ("rx(1 / 0) q;", "divides by zero"),
        ("rx(1im) q;", "must be real"),
        ("const int n = 1; n = 2;", "cannot be changed"),
        ("bit c;", "'c' is already defined"),
        ("gate g a { g a; }", "'g' is not defined"),
        ("def f() { c[0] = 1; } f();", "Pass it as an argument"),
        ("def f(qubit a) { } f q[0];", "inside parentheses"),
        ("def f(qubit a) { } f(q);", "must be 1 qubit(s)"),
        ("def f() { f(); } f();", "the limit is 100"),
        ("let r = q ++ q[0];", "twice"),
        ("switch (1) { case 1 { } case 1 { } }", "comes twice"),
        ("c = measure q; qubit[c] r;", "cannot depend on a measurement"),
        ("float f = 1; while (!c[0]) { f /= 2; c = measure q; } rx(f) q;", "a run-time loop"),
        ("int n = 9 ** 9 ** 9;", "more than 100,000 bits"),
        ("gate g a { t a; h a; } pow(10 ** 12) @ g q[0];", "the limit"),
        ("for int i in [0:9999] for int j in [0:9999] x q;", "the limit"),
        ("array[int, 100000, 100000] t;", "the limit"),
        (
            "gate g0 a { x a; }"
            + "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(60))
            + "g60 q;",
            "the limit",
        ),
        (
            "def f0() { }"
            + "".join(f"def f{n + 1}() {{ f{n}(); f{n}(); }}" for n in range(60))
            + "f60();",
            "the limit",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_names_its_cause_and_line(run, statement, words):
    error = run("sample c.qasm --measure-all", f"OPENQASM 3;\n{START}{statement}\n").error
    assert error.startswith("c.qasm:3: ")
    assert words in error


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("rx(1 / 2) q;", "Write 1.0 / 2"),
        ("x q[2:9];", "is cut there"),
        ("x q[3:1];", "This range is empty"),
        ("ctrl @ U(pi, 0, pi) q[0], q[1];", "differs from Qiskit's"),
        ("c = measure q; if (int[2](c[0:1]) == 2) x q;", "never reaches 2"),
        ("c = measure q; if (c + 1 == 0) x q;", "wraps around at 4"),
        ("uint[4] v = measure q; if (v + 1 == 0) x q;", "arithmetic on 'v' is done in int"),
        ("#pragma braket result probability", "is ignored"),
    ],
)
def test_what_may_not_mean_what_it_seems_to_is_warned_of(run, statement, words):
    found = run("plan c.qasm --measure-all", f"OPENQASM 3;\n{START}{statement}\n")
    [line] = found.err.splitlines()
    assert found.status == 0
    assert line.startswith("noisymagic: warning: c.qasm:3: ")
    assert words in line
