"""One bound circuit on its way to the core, and what translating it has shown."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit.circuit import QuantumCircuit

from noisymagic.noise import Noise, is_noiseless
from noisymagic.program.builder import ProgramBuilder
from noisymagic.running.reading import Reading, read
from noisymagic.running.warning import warn
from qiskit_noisymagic.marks import lost_noise
from qiskit_noisymagic.translation.fermionic import holds_fermion_magic
from qiskit_noisymagic.translation.noise_model import ErrorTable
from qiskit_noisymagic.translation.translator import Translator

#: Adds final measurements, whose bits replace the circuit's as output.
Ending = Callable[[ProgramBuilder], None]


def check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"Expected a QuantumCircuit, got {type(circuit).__name__}.")


class Source:
    def __init__(
        self, circuit: QuantumCircuit, errors: ErrorTable, ending: Ending | None = None
    ) -> None:
        check_circuit(circuit)
        if circuit.num_parameters:
            raise ValueError(
                f"The circuit {circuit.name!r} has the unbound parameters "
                f"{[parameter.name for parameter in circuit.parameters]}. Give them values with "
                "assign_parameters or parameter_binds."
            )
        self._circuit, self._errors, self._ending = circuit, errors, ending
        self._noisy_circuit = errors.with_pass_noise(circuit)
        self._marks: set[str] = set()
        self.fermionic = holds_fermion_magic(circuit)
        #: Whether any output bit can be written. It is known after the first translation.
        self.records = ending is not None

    def translate(self, builder: ProgramBuilder) -> None:
        translator = Translator(self._noisy_circuit, self._errors, builder)
        translator.translate(output=self._ending is None)
        self.records |= translator.writes_bits and self._circuit.num_clbits > 0
        self._marks = translator.marks
        if self._ending is not None:
            self._ending(builder)

    def read(self, noise: Noise) -> Reading:
        reading = read(self.translate, self._circuit.num_qubits, noise, self.fermionic)
        self.warn_of_lost_noise(noise)
        return reading

    def warn_of_lost_noise(self, noise: Noise) -> None:
        """Call it after a translation."""
        if how := lost_noise(self._circuit, self._marks, not is_noiseless(noise), self.fermionic):
            warn(f"The circuit {self._circuit.name!r} {how}", UserWarning)
