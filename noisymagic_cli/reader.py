"""From the text of an OpenQASM 2 or 3 program to a circuit."""

from __future__ import annotations

import re
import unicodedata

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import ControlFlowOp

from noisymagic.program.limits import MAX_CLASSICAL_BITS, MAX_QUBITS
from noisymagic_cli.source import Source

_VERSION = re.compile(r"\s*OPENQASM\s+([\d.]+)")
_ONLY_IN_VERSION_3 = re.compile(r"stdgates\.inc|\bqubit\s*[\[\w]|\$\d")
_REGISTER = re.compile(r"\b(qreg|creg)\s+\w+\s*\[\s*(\d+)")
_DECLARED = re.compile(r"\b(?:gate|qreg|creg)\s+(\w+)")
_PLACE = re.compile(r"<input>:(\d+),\d+: (.*)", re.DOTALL)


def read_circuit(source: Source, measure_all: bool) -> QuantumCircuit:
    """Return a circuit that has no free parameter and measures something, or raise."""
    if not source.text.strip():
        raise source.error(None, "There is no OpenQASM program here.")
    _check_characters(source)
    if _major_version(source) == 2:
        circuit = _read_version_2(source)
    else:
        from noisymagic_cli.qasm3 import read_version_3  # Its parser is slow to load.

        circuit = read_version_3(source)
    circuit.name = source.name
    if circuit.parameters:
        declaration = re.search(r"\binput\b", source.text)
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        message = f"The input {names} has no value. Declare it as `const`, with a number."
        raise source.error_at(declaration.start() if declaration else 0, message)
    if not circuit.num_qubits:
        raise source.error(None, "The circuit has no qubits.")
    if measure_all:
        circuit.measure_all()
    elif not _measures(circuit):
        raise source.error(
            None, "The circuit measures nothing. Add --measure-all to measure every qubit."
        )
    return circuit


def _check_characters(source: Source) -> None:
    """Name the curly quotes and dashes that a word processor leaves, which look like ASCII."""
    if odd := re.search(r"[^\w\x00-\x7f]", source.text):
        name = unicodedata.name(odd[0], "unnamed character").lower()
        raise source.error_at(
            odd.start(), f"U+{ord(odd[0]):04X} ({name}) is not OpenQASM. Type it again in ASCII."
        )


def _major_version(source: Source) -> int:
    header = _VERSION.match(source.text)
    if header is None:
        return 3 if _ONLY_IN_VERSION_3.search(source.text) else 2
    if not re.fullmatch(r"[23](\.\d)?", header[1]):
        raise source.error_at(header.start(1), f"The version must be 2 or 3, got {header[1]}.")
    return int(header[1][0])


def _read_version_2(source: Source) -> QuantumCircuit:
    _check_sizes(source)
    # A legacy gate would silently replace the file's own gate of that name, or block a register.
    declared = set(_DECLARED.findall(source.text))
    legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in declared]
    try:
        return qasm2.loads(
            source.text,
            include_path=(),
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2ParseError as error:
        place = _PLACE.match(error.message)
        line, message = (int(place[1]), place[2]) if place else (None, error.message)
        if missing := re.match(r"cannot use non-builtin custom instruction ('\w+')", message):
            message = f'{missing[1]} is not defined. Add include "qelib1.inc"; above it'
        raise source.error(line, f"{message}.") from error


def _check_sizes(source: Source) -> None:
    """Qiskit's parser would build a register of any size, and crashes on a huge index."""
    if huge := re.search(r"\[\s*\d{19}", source.text):
        raise source.error_at(huge.start(), "This index is too large.")
    totals = {"qreg": 0, "creg": 0}
    for register in _REGISTER.finditer(source.text):
        totals[register[1]] += int(register[2])
        if totals["qreg"] > MAX_QUBITS or totals["creg"] > MAX_CLASSICAL_BITS:
            raise source.error_at(
                register.start(),
                f"This makes {totals['qreg']:,} qubits and {totals['creg']:,} classical bits; "
                f"the limits are {MAX_QUBITS:,} and {MAX_CLASSICAL_BITS:,}.",
            )


def _measures(circuit: QuantumCircuit) -> bool:
    return "measure" in circuit.count_ops() or any(
        isinstance(step.operation, ControlFlowOp) and any(map(_measures, step.operation.blocks))
        for step in circuit.data
    )
