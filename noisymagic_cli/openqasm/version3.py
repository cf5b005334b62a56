"""OpenQASM 3, lowered from the reference parser's syntax tree straight into a program."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.noise import Noise
from noisymagic.program.builder import ProgramBuilder
from noisymagic.running.reading import read
from noisymagic_cli.circuit import Circuit, Register
from noisymagic_cli.errors import CommandError
from noisymagic_cli.openqasm.context import Context
from noisymagic_cli.openqasm.outputs import Outputs
from noisymagic_cli.openqasm.parsing import parse
from noisymagic_cli.openqasm.statements import run_block
from noisymagic_cli.openqasm.syntax import holds, names_in
from noisymagic_cli.source import Source
from qiskit_noisymagic.instructions import FERMION_MAGIC_STATE

# Enough for the parity of some hundred bits, which parses to a tree that deep.
_RECURSION_LIMIT = 4000
_MAX_WARNINGS = 5


class Version3:
    def __init__(self, source: Source, measure_all: bool, inputs: Sequence[str]) -> None:
        self._source, self._measure_all = source, measure_all
        with _deep_recursion():
            self._statements = parse(source).statements
        self._inputs = _read_inputs(inputs, self._statements)
        self.measures = measure_all or holds(self._statements, ast.QuantumMeasurement)
        self._fermionic = FERMION_MAGIC_STATE in source.text and (
            FERMION_MAGIC_STATE in names_in(self._statements)
        )

    def read(self, noise: Noise) -> Circuit:
        contexts: list[Context] = []  # The core may ask again later, for matchgates.

        def translate(builder: ProgramBuilder) -> None:
            outputs = Outputs(builder, self._statements)
            contexts.append(Context(builder, outputs, self._inputs, run_block))
            with _deep_recursion():
                self._write(contexts[-1])

        try:
            reading = read(translate, 0, noise, self._fermionic)
        except (ValueError, ArithmeticError) as error:
            raise self._source.error(contexts[0].guards.line, str(error)) from error
        guards, registers = contexts[0].guards, contexts[0].outputs.registers
        for line, message in list(guards.warnings.items())[:_MAX_WARNINGS]:
            warnings.warn(str(self._source.error(line, message)), stacklevel=1)
        first = sum(register.size for register in registers)
        reasons = [str(self._source.error(*place)) for place in guards.flags]
        return Circuit(reading, registers, guards=dict(enumerate(reasons, first)))

    def _write(self, context: Context) -> None:
        builder, flow, outputs = context.builder, context.flow, context.outputs
        with flow.region() as context.program.body:
            run_block(context, self._statements)
            outputs.finish(flow)
        if self._measure_all:
            taken = {register.name for register in outputs.registers}
            name = next(n for n in (f"meas{k}" for k in ["", *range(len(taken))]) if n not in taken)
            outputs.registers.append(Register(name, builder.num_qubits, name))
            for qubit, bit in enumerate(builder.new_bits(builder.num_qubits, output=True)):
                builder.measure("Z", (qubit,), bit)
        for flag in context.guards.flags.values():
            builder.store(builder.new_bits(1, output=True)[0], flag)


def _read_inputs(entries: Sequence[str], statements: Sequence[Any]) -> dict[str, ast.Expression]:
    declared = {
        node.identifier.name: node.type
        for node in statements
        if isinstance(node, ast.IODeclaration) and node.io_identifier is ast.IOKeyword.input
    }
    values: dict[str, ast.Expression] = {}
    for entry in entries:
        name, _, text = (part.strip() for part in entry.partition("="))
        if name not in declared:
            known = f"the inputs are {', '.join(declared)}" if declared else "there is no input"
            raise CommandError(f"--input names '{name}', but {known}.")
        if name in values:
            raise CommandError(f"--input gives '{name}' twice.")
        values[name] = _read_value(entry, text, declared[name])
    return values


def _read_value(entry: str, text: str, kind: ast.ClassicalType) -> ast.Expression:
    if isinstance(kind, ast.BitType) and len(text) > 1 and not text.strip("01"):
        text = f'"{text}"'  # The shell has taken the quotes of a string of bits.
    source = Source("--input")
    source.append(f"int value = {text};", source.name, 1)
    complaint = CommandError(f"--input takes NAME=VALUE with an OpenQASM value, got '{entry}'.")
    try:
        declarations: list[Any] = parse(source).statements
    except CommandError as error:
        raise complaint from error
    if len(declarations) != 1:
        raise complaint
    value: ast.Expression = declarations[0].init_expression
    return value


@contextlib.contextmanager
def _deep_recursion() -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
