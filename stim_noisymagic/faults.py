"""The core's fewest faults, placed in the user's file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisymagic.program.opcodes import MEASURE
from noisymagic.running.faults import Fault as ProgramFault
from noisymagic.running.faults import fewest_faults
from noisymagic.running.options import Options
from stim_noisymagic.instructions import Block, Instruction
from stim_noisymagic.noise import HERALDED, correlated_error
from stim_noisymagic.readings import Postselect, placed_reading, require_observable
from stim_noisymagic.translate import Translation


@dataclass(frozen=True)
class Fault:
    """One thing that goes wrong in a shot."""

    line: int  #: of the circuit's text, from 1
    passes: tuple[int, ...]  #: of the REPEAT blocks around that line, outermost first, from 0
    kind: str  #: "pauli" for circuit noise, "magic" for a bad magic state, or "readout"
    qubits: tuple[int, ...]  #: that the Pauli strikes, or whose measurement is misread
    pauli: str  #: one letter for each qubit; empty for a readout error
    measurement: int | None = None  #: the record that it flips: a misread one, or a herald

    def __str__(self) -> str:
        place = f"line {self.line}" + "".join(f", pass {index}" for index in self.passes)
        if self.kind == "readout":
            qubits = f" of qubit(s) {' '.join(map(str, self.qubits))}" if self.qubits else ""
            return f"{place}: measurement {self.measurement}{qubits} is misread"
        pauli = "*".join(map("{}{}".format, self.pauli, self.qubits))
        if self.measurement is not None:
            return f"{place}: {pauli}, heralded by measurement {self.measurement}"
        return f"{place}: {pauli}" + (" from a bad magic state" if self.kind == "magic" else "")


def located_faults(
    block: Block, options: Options, postselect: Postselect = "all", raw: bool = False
) -> list[Fault]:
    require_observable(block)
    reading, translation = placed_reading(block, options, postselect, raw)
    return [_locate(fault, translation) for fault in fewest_faults(reading, options)]


def _locate(fault: ProgramFault, translation: Translation) -> Fault:
    code, numbers = translation.program.code, translation.qubits
    (instructions, passes), offset = translation.places.find(fault.row)
    first = instructions[0]
    if fault.kind == "readout":
        (bit,) = fault.bits
        rows = np.flatnonzero((code[:, 0] == MEASURE) & (code[:, 2] == bit))
        qubits = _qubits(translation, code[rows[0], 1]) if len(rows) else ()
        return Fault(first.line, passes, "readout", qubits, "", translation.records.index(bit))
    letters = {
        numbers[qubit]: letter
        for qubit, letter in zip(fault.qubits, fault.pauli, strict=True)
        if qubit < len(numbers) and letter != "I"
    }
    line, herald = first.line, None
    if first.name in HERALDED:  # Each target has three rows: its channel, the herald and a reset.
        herald = translation.records.index(int(code[fault.row + 1, 2]))
        letters = letters or {int(first.targets[offset // 3].lstrip("!")): "I"}
    elif len(instructions) > 1:
        line = next(link.line for link in instructions if _applies(link, letters))
    return Fault(line, passes, fault.kind, tuple(letters), "".join(letters.values()), herald)


def _qubits(translation: Translation, pauli: int) -> tuple[int, ...]:
    """Return the file's qubits that one of the program's Paulis acts on."""
    starts, values = translation.program.paulis
    qubits = (values[starts[pauli] : starts[pauli + 1]] >> 2).tolist()
    return tuple(translation.qubits[each] for each in qubits if each < len(translation.qubits))


def _applies(link: Instruction, letters: dict[int, str]) -> bool:
    error = correlated_error(link)
    return link.args[0] > 0 and letters == dict(
        zip(map(int, error.qubits), error.letters, strict=True)
    )
