"""From text to the syntax tree of the reference parser."""

from __future__ import annotations

import itertools
import re
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast, parser

from noisymagic_cli.source import Source

#: The grammar has ++ only after `let`, so arrays are joined by a call of this name instead.
JOIN = "__join__"

_JOINED_ARRAYS = re.compile(r'(\blet\s+\w+\s*)?=([^;="]*\+\+[^;="]*);')
# Qiskit exports two things that the grammar does not allow: an alias of bits in braces, and its
# GlobalPhaseGate as a gate on no qubits.
_ALIAS_IN_BRACES = re.compile(r"(\blet\s+\w+\s*=\s*)\{([^;{}]*)\}")
_GLOBAL_PHASE = re.compile(r"\bgate\s+global_phase\(\w+\)\s*\{\s*\}")
_MAX_PARENTHESES = 200  # The parser's time grows with the square of the depth.
_PLACE = re.compile(r"L(\d+):C\d+: (.*)")


def parse(source: Source) -> ast.Program:
    steps = (1 if sign == "(" else -1 for sign in re.findall(r"[()]", source.text))
    if max(itertools.accumulate(steps), default=0) > _MAX_PARENTHESES:
        raise source.error(None, "Expressions are nested too deeply.")
    lexer = parser.qasm3Lexer(InputStream(_within_the_grammar(source.text)))
    rules = parser.qasm3Parser(CommonTokenStream(lexer))
    for stage in (lexer, rules):
        stage.removeErrorListeners()
        stage.addErrorListener(_Complaint(source))
    # `openqasm3.parse` settles each gate call by a search through its whole context, which takes
    # many times longer, and comes to the same tree.
    rules._interp.predictionMode = PredictionMode.SLL
    try:
        program: ast.Program = parser.QASMNodeVisitor().visitProgram(rules.program())
    except parser.QASM3ParsingError as error:
        place = _PLACE.match(str(error))
        line, message = (int(place[1]), place[2]) if place else (None, str(error))
        raise source.error(line, f"{message}.") from error
    return program


class _Complaint(ErrorListener):
    def __init__(self, source: Source) -> None:
        self._source = source

    def syntaxError(self, _: Any, token: Any, line: int, __: int, message: str, ___: Any) -> None:
        if token is not None:
            missing = re.match(r"missing '.+?'", message)
            message = f"syntax error at '{token.text}'" + (f": {missing[0]}" if missing else "")
        raise self._source.error(line, f"{message}.")


def _within_the_grammar(text: str) -> str:
    """Every line keeps its number."""

    def join(found: re.Match[str]) -> str:
        return found[0] if found[1] else f"={JOIN}({found[2].replace('++', ',')});"

    text = _GLOBAL_PHASE.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = _ALIAS_IN_BRACES.sub(rf"\1{JOIN}(\2)", text)
    return _JOINED_ARRAYS.sub(join, text) if "++" in text else text
