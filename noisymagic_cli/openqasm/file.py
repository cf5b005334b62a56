"""An OpenQASM file of either version, as each command needs it."""

from __future__ import annotations

import re
import unicodedata
from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from noisymagic.program.selection import Selection
from noisymagic.running.options import Options
from noisymagic_cli.circuit import Circuit
from noisymagic_cli.openqasm.selecting import column_values
from noisymagic_cli.source import Source

if TYPE_CHECKING:
    from noisymagic_cli.openqasm.version2 import Version2
    from noisymagic_cli.openqasm.version3 import Version3

_VERSION = re.compile(r"\s*OPENQASM\s+([\d.]+)")
_ONLY_IN_VERSION_3 = re.compile(r"stdgates\.inc|\bqubit\s*[\[\w]|\$\d")


class QasmFile:
    NO_OBSERVABLE = "No shot can be an error. Say what is right with --expect, such as c[0]=1."

    def __init__(self, source: Source, arguments: Namespace) -> None:
        self.source, self._arguments = source, arguments
        if arguments.raw:
            raise source.error(None, "--raw is for Stim files, and this is OpenQASM.")
        if not source.text.strip():
            raise source.error(None, "There is no OpenQASM program here.")
        _check_characters(source)
        self._program = _parse(source, arguments)

    def for_sampling(self, options: Options) -> Circuit:
        circuit = self._program.read(options.noise)
        if not circuit.reading.program.num_qubits:
            raise self.source.error(None, "The circuit has no qubits.")
        if not self._program.measures:
            raise self.source.error(
                None, "The circuit measures nothing. Add --measure-all to measure every qubit."
            )
        if not circuit.registers:
            raise self.source.error(None, "No outcome is kept. Measure into a global `bit`.")
        required = column_values("--postselect", self._arguments.postselect, circuit.registers)
        return replace(circuit, reading=circuit.reading.selecting(Selection(required)))

    def for_counting(self, options: Options, noise_factor: float | None = None) -> Circuit:
        """Its observables are the expected bits, and then the guards."""
        if noise_factor is not None:
            raise self.source.error(None, "--noise-factor is for Stim files, and this is OpenQASM.")
        circuit = self.for_sampling(options)
        expected = column_values("--expect", self._arguments.expect, circuit.registers)
        expected |= dict.fromkeys(circuit.guards, 0)
        selection = replace(circuit.reading.selection, expected=expected)
        return replace(circuit, reading=circuit.reading.selecting(selection))


def _parse(source: Source, arguments: Namespace) -> Version2 | Version3:
    """The parser of version 3 is slow to load, so each is imported only when it is needed."""
    if _major_version(source) == 3:
        from noisymagic_cli.openqasm.version3 import Version3

        return Version3(source, arguments.measure_all, arguments.input)
    if arguments.input:
        raise source.error(None, "--input is for OpenQASM 3, and this is OpenQASM 2.")
    from noisymagic_cli.openqasm.version2 import Version2

    return Version2(source, arguments.measure_all)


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
