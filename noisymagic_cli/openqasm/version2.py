"""OpenQASM 2, which Qiskit parses and the Qiskit adapter translates."""

from __future__ import annotations

import re

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import ControlFlowOp
from qiskit.exceptions import QiskitError

from noisymagic.errors import UnsupportedOperationError
from noisymagic.noise import Noise
from noisymagic.program.limits import MAX_CLASSICAL_BITS, MAX_QUBITS
from noisymagic_cli.circuit import Circuit, Register
from noisymagic_cli.source import Source
from qiskit_noisymagic import reading as adapter
from qiskit_noisymagic.translation.noise_model import NO_ERRORS

_REGISTER = re.compile(r"\b(qreg|creg)\s+\w+\s*\[\s*(\d+)")
_DECLARED = re.compile(r"\b(?:gate|qreg|creg)\s+(\w+)")
_PLACE = re.compile(r"<input>:(\d+),\d+: (.*)", re.DOTALL)


class Version2:
    def __init__(self, source: Source, measure_all: bool) -> None:
        self._source, self._circuit = source, _parse(source)
        self._circuit.name = source.name
        if measure_all:
            self._circuit.measure_all()
        self.measures = _measures(self._circuit)

    def read(self, noise: Noise) -> Circuit:
        source = self._source
        try:
            reading = adapter.Source(self._circuit, NO_ERRORS).read(noise)
        except QiskitError as error:  # A gate's body is evaluated only when it is used.
            raise source.error(None, f"{error.message.rstrip('.')}.") from error
        except UnsupportedOperationError as error:
            for opaque in re.finditer(r"\bopaque\s+(\w+)", source.text):
                if f"'{opaque[1]}'" in str(error):
                    raise source.error_at(opaque.start(), str(error)) from error
            raise
        return Circuit(reading, [Register(r.name, r.size, r.name) for r in self._circuit.cregs])


def _parse(source: Source) -> QuantumCircuit:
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
