import openqasm3
import pytest

from noisymagic_cli.openqasm.parsing import parse
from noisymagic_cli.source import Source

# Statements that begin alike, so that a parser must look far ahead to tell them apart.
LOOK_ALIKE = """
h q; h q[0]; h q[0:1][1], r; rx(a) q; rx(a)[10ns] q; rx[10ns] q; f(a); f(a)[0]; f; a[0]; a[0] = 1;
a[0][1:2] += -b ** -c ** d; a = f(b); a = f(b) + c[0]; a = b; a = measure q; measure q -> a[0];
gphase(a); gphase(a) q; ctrl(2) @ inv @ pow(a) @ gphase(b) $0, $1; int[4] n = int[4](c); int[4](c);
bit[2] c = f(q); bit b = c[0]; array[int, 2] t = {1, 2}; let r = q[0:2:4] ++ q[{1, 3}];
if (a) if (b) x q; else y q; else z q; if (a) for int i in [0:1] if (b) x q; else y q;
for int i in {1, 2} { x q; } for bit b in c x q; for bit b in c[0:1] x q; for int i in t { f(i); }
while (a < b << 1 && !c || d ^ e & f) { break; } switch (a) { case 1, 2 { } default { } }
def f(qubit q, int a) -> int { return a; return; return f(q, a); return measure q; return a[0]; }
"""


@pytest.mark.parametrize("line", LOOK_ALIKE.strip().splitlines())
def test_the_quick_parse_gives_the_reference_parsers_tree(line):
    source = Source("c")
    source.append(line, "c", 1)
    assert parse(source) == openqasm3.parse(line)
