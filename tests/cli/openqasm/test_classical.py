"""Each value is worked out twice: while reading, and in the shots, from measured operands."""

import random

import pytest

from tests.statistics import assert_fits


def measured(name, kind, value):
    """Declare a variable whose value is known only in the shots."""
    width = int(kind.split("[")[1][:-1])
    flips = "".join(f"x {name}_q[{i}];" for i in range(width) if value >> i & 1)
    return f"qubit[{width}] {name}_q; {flips} {kind} {name} = measure {name}_q;\n"


def literal(name, kind, value):
    width = int(kind.split("[")[1][:-1])
    return f'{kind} {name} = {kind}("{value % 2**width:0{width}b}");\n'


def values(outcome, declarations, expressions):
    body = "".join(f"output int[16] r{i}; r{i} = {text};\n" for i, text in enumerate(expressions))
    fields = outcome(f"qubit spare; measure spare;\n{declarations}{body}").split()[::-1]
    return [(int(bits, 2) + 2**15) % 2**16 - 2**15 for bits in fields]


OPERANDS = [
    ("a", "int[5]", -7),
    ("b", "int[4]", 2),
    ("u", "uint[4]", 13),
    ("w", "uint[4]", 6),
    ("c", "bit[8]", 0b10001111),
    ("g", "angle[4]", 7),
    ("k", "angle[4]", 10),
]
EXPECTED = {
    "a / b": -3,
    "a % b": -1,
    "7 / -b": -3,
    "mod(u, 5)": 3,
    "u / 4": 3,
    "a * u": -91,
    "a >> 1": -4,
    "a ** b": 49,
    "2 ** w": 64,
    "1 << w": 64,
    "u + 6": 19,
    "u + w": 3,
    "w - u": 9,
    "w - 13": -7,
    "-u": -13,
    "~u": 2,
    "~a": 6,
    "u << 1": 10,
    "u ^ w": 11,
    "~(u & 5)": 10,
    "a < u": 1,
    "a >= -7": 1,
    "u > w && !(a == 7) || false": 1,
    "c << 1": 0b00011110,
    "rotl(c, 2)": 0b00111110,
    "rotl(c, a)": 0b00011111,
    "rotr(c, b)": 0b11100011,
    "popcount(c)": 5,
    "c[0] + c[1] + c[7]": 3,
    "c[0] | c[1] << 2": 5,
    "c[-1]": 1,
    "c[w + 1]": 1,
    "c[b] ^ c[a]": 0,
    "c[0:2:7]": 0b0011,
    "c[7:-1:4]": 0b0001,
    "c[{7, 4, 0}]": 0b101,
    "u[1:2]": 0b10,
    "(c >> 1)[6]": 1,
    "int[8](c)": -113,
    "int(c)": 143,
    "uint[5](a)": 25,
    "bool(w)": 1,
    "int(a * 0.5)": -3,
    "floor(a / 2.0)": -4,
    "sqrt(w + 10)": 4,
    "w * 0.1 > 0.5": 1,
    "real((w + 1im) * 2im)": -2,
    "bit[4](g + k)": 1,
    "bit[4](-g)": 9,
    "bit[4](g / 2)": 3,
    "bit[4](2 * k)": 4,
    "bit[4](g + pi)": 15,
    "k / g": 1,
    "k > pi": 1,
    "bit[2](angle[2](k))": 2,
    "bit[6](angle[6](g))": 28,
    "bit[3](angle[3](w * pi / 4))": 6,
}


@pytest.mark.parametrize("declare", [literal, measured])
def test_operators_casts_and_functions(outcome, declare):
    found = values(outcome, "".join(declare(*operand) for operand in OPERANDS), EXPECTED)
    assert dict(zip(EXPECTED, found, strict=True)) == EXPECTED


def c_quotient(x, y):
    return int(x / y)


RULES = {
    "+": lambda x, y: x + y,
    "-": lambda x, y: x - y,
    "*": lambda x, y: x * y,
    "/": c_quotient,
    "%": lambda x, y: x - y * c_quotient(x, y),
    "&": lambda x, y: x & y,
    "|": lambda x, y: x | y,
    "^": lambda x, y: x ^ y,
    "<": lambda x, y: x < y,
    "<=": lambda x, y: x <= y,
    "!=": lambda x, y: x != y,
}


def test_every_pair_of_measured_integers_follows_c(counts):
    body = "qubit[3] p; qubit[3] q; h p; h q; output int[3] x; output int[3] y;"
    body += "x = measure p; y = measure q; if (y == 0) y = 1;"
    body += "".join(f"output int[8] r{i}; r{i} = x {op} y;" for i, op in enumerate(RULES))
    found = counts(body, shots=1500)
    assert len(found) == 8 * 7
    for key in found:
        x, y, *results = (int(f, 2) - (int(f[0]) << len(f)) for f in key.split()[::-1])
        assert results == [rule(x, y) for rule in RULES.values()]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("uint[4] n = 15; n += 2; r = n;", 1),
        ("int[4] n = 7; n += 1; r = n;", -8),
        ("int n = 3; n **= 2; n <<= 1; n %= 7; n |= 8; r = n;", 12),
        ('int[32] n = 15; n[4:7] = "1010"; r = n;', 0xAF),
        ("r = 2 ** 70 / 2 ** 68;", 4),
        ("r = 2 ** -2 * 8;", 2),
        ("const uint a = 1; const uint b = 3; r = a - b;", -2),
        ("array[int[8], 2, 3] t = {{1, 2, 3}, {4, 5, 6}}; r = t[1, -1] * t[0][1];", 12),
        ("array[int, 2] s = {1, 2}; array[int, 4] t = s ++ s; t[0:1] = t[1:2]; r = t[0];", 2),
        ("array[int[8], 3, 2] t; t[0:1, 1][1][2] = 1; r = t[1, 1] + sizeof(t, 1);", 6),
        ("bit[4] c; let odd = c[{1, 3}]; odd[1] = 1; r = c;", 8),
        ("int n = 1; { int n = 2; n += 1; } r = n;", 1),
        ("for int i in {1, 5, 10} r += i;", 16),
        ('for bit b in "0110" { r = 2 * r + b; }', 6),
        ("array[float, 2] t = {0.5, 1.5}; for float f in t { r += 2 * f; }", 4),
        ("for int i in [0:3] { i += 10; r += 1; }", 4),
        ("def f(int n) -> int { if (n < 2) return 1; return n * f(n - 1); } r = f(5);", 120),
        ("def f(int n) { n += 1; } r = 1; f(r);", 1),
        (
            "def f(mutable array[int, #dim = 1] t) { t[sizeof(t) - 1] = 9; }"
            "array[int, 3] s; f(s); r = s[2];",
            9,
        ),
        ("switch (5 % 3) { case 0, 1 { r = 1; } case 2 { r = 2; } default { r = 3; } }", 2),
        ("r = 1; end; r = 2;", 1),
    ],
)
def test_statements_on_known_values(outcome, body, expected):
    assert outcome(f"qubit q; measure q; output int[8] r; {body}") == f"{expected % 256:08b}"


def random_block(rng, depth, in_loop):
    """Return the same random statements in OpenQASM and in Python."""
    qasm, python = [], []
    for _ in range(rng.randint(1, 3)):
        x, y, k = rng.choice("abn"), rng.choice("abn"), rng.randint(1, 3)
        test = rng.choice([f"{y} % 2 == 0", f"{y} > {k}", f"{x} != {y}"])
        kind = rng.choice(["set", "set", "jump", *(["if", "for", "while"] if depth else [])])
        if kind == "set":
            qasm.append(f"{x} = ({y} * {k} + {x} + 1) % 8;")
            python.append(qasm[-1])
        elif kind == "jump":
            word = rng.choice(["break", "continue", "return"] if in_loop else ["return"])
            word = "return a + 8 * b + 64 * n" if word == "return" else word
            test = rng.choice([test, test, test, "1 == 1"])
            qasm.append(f"if ({test}) {word};")
            python.append(f"if {test}: {word}")
        else:
            body, lines = random_block(rng, depth - 1, in_loop or kind != "if")
            lines, i = [" " + line for line in lines], f"i{depth}"
            if kind == "if":
                other, other_lines = random_block(rng, depth - 1, in_loop)
                qasm.append(f"if ({test}) {{ {body} }} else {{ {other} }}")
                python += [f"if {test}:", *lines, "else:", *(" " + line for line in other_lines)]
            elif kind == "for":
                last = rng.choice(["1", f"{y} % 3"])
                qasm.append(f"for int {i} in [0:{last}] {{ n = (n + {i}) % 8; {body} }}")
                python += [f"for {i} in range({last} + 1):", f" n = (n + {i}) % 8", *lines]
            else:
                qasm.append(f"{{ uint[2] {i}; while ({i} < 2 && {test}) {{ {i} += 1; {body} }} }}")
                python += [f"{i} = 0", f"while {i} < 2 and {test}:", f" {i} += 1", *lines]
    return " ".join(qasm), python


@pytest.mark.parametrize("seed", range(25))
def test_random_control_flow_on_measured_values_agrees_with_python(counts, seed):
    qasm, python = random_block(random.Random(seed), depth=3, in_loop=False)
    names = {}
    exec("\n ".join(["def f(a, b):", "n = 0", *python, "return a + 8 * b + 64 * n"]), names)
    found = counts(
        f"def f(uint[3] a, uint[3] b) -> int {{ uint[3] n; {qasm} return a + 8 * b + 64 * n; }}"
        "qubit[4] q; h q; bit[4] c = measure q; bit[9] r = f(c[0:1], c[2:3]);",
        shots=300,
    )
    assert set(found) == {f"{names['f'](c % 4, c // 4):09b} {c:04b}" for c in range(16)}


def test_a_loop_counts_its_tries(counts):
    body = "qubit q; output uint[2] n; while (true) { h q; bit b = measure q; reset q;"
    found = counts(body + "if (b || n == 3) break; n += 1; }", shots=4000)
    assert_fits(found, {"00": 1 / 2, "01": 1 / 4, "10": 1 / 8, "11": 1 / 8})


def test_end_stops_a_shot_from_inside_a_subroutine(counts):
    body = "def stop(bit b) -> bit { if (b) end; return 1; } qubit q; bit[2] c; h q;"
    assert set(counts(body + "c[0] = measure q; c[1] = stop(c[0]);")) == {"01", "10"}


def test_end_in_a_later_pass_shows_the_values_of_that_pass(outcome):
    body = "qubit q; bit c; bit seen; x q;"
    assert (
        outcome(body + "while (true) { c = 0; if (seen) end; c = measure q; seen = c; }") == "1 0"
    )


def test_the_right_side_of_a_settled_condition_does_not_run(counts):
    body = "def flip(qubit r) -> bool { x r; return true; } qubit[2] q; bit[2] c; h q[0];"
    found = counts(body + "c[0] = measure q[0]; bool b = c[0] && flip(q[1]); c[1] = measure q[1];")
    assert set(found) == {"00", "11"}


def test_a_measured_index_picks_qubits_bits_and_elements(counts):
    found = counts(
        "qubit[2] p; qubit[5] q; h p; uint[2] i = measure p; array[int, 4] t = {3, 2, 1, 0};"
        "bit[4] c; bit[5] d; c[t[i]] = 1; x q[i:i + 1]; d = measure q;",
        shots=100,
    )
    assert set(found) == {"00011 1000", "00110 0100", "01100 0010", "11000 0001"}


@pytest.mark.parametrize(
    "turn",
    [
        "float f = 0; if (c[0]) f += pi / 2; if (c[1]) f += pi; rx(f) r;",
        "rx(angle[2](c)) r;",
        "rx(int(c) * pi / 2) r;",
        "pow(uint[2](c)) @ sx r;",
        "for int i in [1:c] sx r;",
        "def f(int n) -> float { for int i in [0:2] { if (i == n) return i; } return 3; }"
        "rx(f(c) * pi / 2) r;",
    ],
)
def test_an_angle_may_depend_on_measurements(counts, turn):
    body = f"qubit[2] q; qubit r; h q; bit[2] c = measure q; {turn} bit b = measure r;"
    halves = dict.fromkeys(["0 01", "1 01", "0 11", "1 11"], 1 / 8)
    assert_fits(counts(body, shots=2000), halves | {"0 00": 1 / 4, "1 10": 1 / 4})


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("x q[n];", "An index is out of range."),
        ("n = 6 / n;", "This divides by zero."),
        ("cx q[0], q[n / 2];", "A gate is given duplicate qubits."),
        ("rx(log(n)) q[0];", "log(0) has no value."),
        ("def f(int k) -> int { if (k > 0) return 1; } n = f(n);", "'f' ended without"),
    ],
)
@pytest.mark.parametrize("command", ["sample", "tally"])
def test_a_fault_in_some_shots_is_an_error_with_its_line(run, command, statement, words):
    start = "OPENQASM 3; qubit[2] q; h q; bit[2] c = measure q; int n = c;\n"
    error = run(f"{command} c.qasm --shots 100", start + statement).error
    assert error.startswith(f"c.qasm:2: {words}")
    assert error.endswith("of 100 shots.")


def test_a_fault_that_a_condition_prevents_is_none(counts):
    body = "qubit[2] q; h q; bit[2] c = measure q; int n = c; bit b = n < 2 && c[n];"
    assert set(counts(body, shots=100)) == {"0 00", "0 01", "0 10", "0 11"}
