"""What the wires of a circuit, a block or a definition stand for."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import CircuitInstruction, Clbit, QuantumCircuit, Qubit

from noisymagic.program.builder import Label
from qiskit_noisymagic.translation.noise_model import ErrorTable


@dataclass(frozen=True)
class Scope:
    qubits: dict[Qubit, int]
    bits: ChainMap[Clbit, int]
    errors: ErrorTable
    break_to: Label | None = None
    continue_to: Label | None = None

    def enter(
        self,
        block: QuantumCircuit,
        instruction: CircuitInstruction,
        scratch: Sequence[int] = (),
        **changes: Any,
    ) -> Scope:
        """Return the scope of `block`, whose wires stand for the instruction's by position.

        Any further qubits that it has stand for `scratch`.
        """
        qubits = [*(self.qubits[qubit] for qubit in instruction.qubits), *scratch]
        bits = [self.bits[clbit] for clbit in instruction.clbits]
        wires: dict[str, Any] = {
            "qubits": dict(zip(block.qubits, qubits, strict=True)),
            # A condition may name a bit that its block does not list.
            "bits": self.bits.new_child(dict(zip(block.clbits, bits, strict=True))),
        }
        return Scope(**vars(self) | wires | changes)
