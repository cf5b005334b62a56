"""The walk over a circuit's instructions, which writes each one into the builder."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Measure,
    QuantumCircuit,
    Reset,
    Store,
)

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.cliffords import CLIFFORDS
from qiskit_noisymagic.instructions import (
    FERMION_MAGIC_STATE,
    INJECTED_ANGLES,
    MAGIC_NAMES,
    MAGIC_STATE,
    decode_noise,
)
from qiskit_noisymagic.translation.channels import Channel, error_channels, kraus_channel
from qiskit_noisymagic.translation.control_flow import JUMPS, ControlFlow
from qiskit_noisymagic.translation.expressions import Expressions
from qiskit_noisymagic.translation.lowering import lower, parts
from qiskit_noisymagic.translation.matrices import small_matrix
from qiskit_noisymagic.translation.noise_model import INDIVISIBLE, NO_ERRORS, ErrorTable
from qiskit_noisymagic.translation.scope import Scope
from qiskit_noisymagic.translation.size import unrolled_size


def is_channel(instruction: CircuitInstruction) -> bool:
    """Return whether this is noise that was appended to the circuit."""
    operation = instruction.operation
    if operation.name in ("kraus", "roerror"):
        return operation.definition is None
    return hasattr(operation, "_quantum_error")


class Translator:
    """Writes one circuit into one builder."""

    def __init__(
        self, circuit: QuantumCircuit, errors: ErrorTable, builder: ProgramBuilder
    ) -> None:
        self._circuit, self._errors, self._builder = circuit, errors, builder
        self._expressions = Expressions(builder)
        self._control_flow = ControlFlow(builder, self._expressions, self._add_circuit)
        self._size_checked = False
        self._trail: list[str] = []  # where an error arose, from the inside out
        #: Whether the circuit turned out to hold a measurement or a store.
        self.writes_bits = False

    def translate(self, output: bool = True) -> None:
        """Add the circuit. If `output`, its classical bits are the columns of the samples."""
        circuit = self._circuit
        qubits = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        bits = self._builder.new_bits(circuit.num_clbits, output)
        scope = Scope(qubits, ChainMap(dict(zip(circuit.clbits, bits, strict=True))), self._errors)
        try:
            self._add_circuit(circuit, scope)
        except UnsupportedOperationError as error:
            place = ", inside ".join(self._trail)
            raise UnsupportedOperationError(
                f"Cannot simulate {f'{place} of ' if place else ''}the circuit {circuit.name!r}. "
                f"{error}"
            ) from None

    def _add_circuit(self, circuit: QuantumCircuit, scope: Scope) -> None:
        if circuit.num_declared_vars:
            for variable in circuit.iter_declared_vars():
                self._expressions.declare(variable)
        index, clifford, noisy = scope.qubits, self._builder.clifford, bool(scope.errors.names)
        cliffords = {} if self._builder.reads_matchgates else CLIFFORDS
        for position, instruction in enumerate(circuit.data):
            name, wires = instruction.name, instruction.qubits
            try:
                if not instruction.is_standard_gate():
                    self._add_other(instruction, [index[wire] for wire in wires], scope)
                    continue
                if name in cliffords:
                    clifford(name, index[wires[0]], index[wires[-1]])
                else:
                    self._add_gate(instruction, [index[wire] for wire in wires], scope, NO_ERRORS)
                if noisy and (key := scope.errors.key(instruction)):
                    qubits = [index[wire] for wire in wires]
                    self._add_channels(scope.errors.channels(key, qubits), qubits)
            except UnsupportedOperationError:
                on_qubits = f" on qubits {[index[wire] for wire in wires]}" if wires else ""
                self._trail.append(f"{name!r}{on_qubits} at instruction {position}")
                raise

    def _add_other(self, instruction: CircuitInstruction, qubits: list[int], scope: Scope) -> None:
        operation, name, errors = instruction.operation, instruction.name, scope.errors
        if isinstance(operation, Measure):
            self._measure(qubits[0], scope.bits[instruction.clbits[0]], errors)
        elif isinstance(operation, Reset):
            self._builder.reset(qubits[0])
            self._add_channels(errors.channels("reset", qubits), qubits)
        elif isinstance(operation, Barrier):
            pass
        elif instruction.is_control_flow() or name in JUMPS:
            self._check_size()
            self._control_flow.add(instruction, scope)
        elif isinstance(operation, Store):
            self._expressions.store(operation.lvalue, operation.rvalue, scope.bits)
            self.writes_bits = True
        elif is_channel(instruction):
            self._add_appended_noise(instruction, qubits, scope)
        else:
            key = errors.key(instruction)
            if name in MAGIC_NAMES:
                self._add_magic(instruction, qubits)
            elif not isinstance(operation, Delay):
                self._check_size()
                whole = key is not None or name in INDIVISIBLE
                self._add_gate(instruction, qubits, scope, NO_ERRORS if whole else errors)
            self._add_channels(errors.channels(key, qubits), qubits)

    def _add_gate(
        self, instruction: CircuitInstruction, qubits: list[int], scope: Scope, errors: ErrorTable
    ) -> None:
        """Add a gate or a composite instruction, with `errors` acting on its parts."""
        builder = self._builder
        if not builder.reads_matchgates:
            lowered = lower(instruction)
        elif self._add_matchgate(instruction, qubits, errors):
            return
        else:
            lowered = parts(instruction)
        if isinstance(lowered, QuantumCircuit):
            with builder.nested():
                self._add_circuit(lowered, scope.enter(lowered, instruction, errors=errors))
        else:
            for letters, places, angle in lowered:
                builder.rotate(letters, [qubits[place] for place in places], angle)

    def _add_matchgate(
        self, instruction: CircuitInstruction, qubits: list[int], errors: ErrorTable
    ) -> bool:
        """Add the instruction as one matrix. Return False if its parts must be added instead."""
        standard = instruction.is_standard_gate()
        if standard and not qubits:
            return True
        if not 1 <= len(qubits) <= 2:
            return False
        is_composite = not standard and instruction.name != "unitary"
        if is_composite and errors.names and self._parts_draw_errors(instruction):
            return False
        if (matrix := small_matrix(instruction)) is None:
            return False
        try:
            self._builder.matchgate(matrix, qubits[::-1])
        except UnsupportedOperationError:
            if is_composite and instruction.operation.definition is not None:
                return False
            raise
        return True

    def _parts_draw_errors(self, instruction: CircuitInstruction) -> bool:
        """Return whether the noise model acts inside the instruction, when read as qubits."""
        if instruction.is_standard_gate() or instruction.name in INDIVISIBLE:
            return False
        if getattr(instruction.operation, "definition", None) is None:
            return False
        lowered = lower(instruction)
        return isinstance(lowered, QuantumCircuit) and any(
            self._errors.key(part) or self._parts_draw_errors(part) for part in lowered.data
        )

    def _add_magic(self, instruction: CircuitInstruction, qubits: list[int]) -> None:
        name, noise = instruction.name, decode_noise(instruction.params)
        width = 4 if name == FERMION_MAGIC_STATE else 1
        if len(qubits) != width:
            raise UnsupportedOperationError(f"It must act on {width} qubit(s).")
        if name == FERMION_MAGIC_STATE:
            self._builder.fermion_magic_state(qubits, noise)
        elif name == MAGIC_STATE:
            self._builder.magic_state(qubits[0], noise)
        else:
            self._builder.rotate("Z", qubits, INJECTED_ANGLES[name], noise)

    def _measure(self, qubit: int, bit: int, errors: ErrorTable) -> None:
        self._add_channels(errors.channels("measure", (qubit,)), (qubit,))
        self._builder.measure("Z", (qubit,), bit)
        if (readout := errors.readout(qubit)) is not None:
            self._builder.misread([bit], readout)
        self.writes_bits = True

    def _add_appended_noise(
        self, instruction: CircuitInstruction, qubits: list[int], scope: Scope
    ) -> None:
        operation = instruction.operation
        if operation.name == "roerror":
            bits = [scope.bits[clbit] for clbit in instruction.clbits]
            self._builder.misread(bits, np.array(operation.params, float))
        elif operation.name == "kraus":
            self._add_channels([kraus_channel(operation.params, "It")], qubits)
        else:
            error = operation._quantum_error.to_dict()
            self._add_channels(error_channels(error, len(qubits), "The error"), qubits)

    def _add_channels(self, channels: list[Channel], qubits: Sequence[int]) -> None:
        for channel in channels:
            self._builder.pauli_channel(channel, qubits)

    def _check_size(self) -> None:
        """Refuse a circuit that unrolls to too much. A flat circuit never pays for this."""
        if not self._size_checked:
            self._size_checked = True
            self._builder.reserve(unrolled_size(self._circuit) - self._builder.size)
