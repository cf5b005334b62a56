"""The walk over a circuit's instructions, which writes each one into the builder."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Operation,
    QuantumCircuit,
    Qubit,
    Store,
)
from qiskit.circuit.library import Initialize, UnitaryGate

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.kak import is_general, run_rotations
from qiskit_noisymagic.instructions import (
    FERMION_MAGIC_STATE,
    INJECTED_ANGLES,
    MAGIC_STATE,
    decode_noise,
    magic_name,
)
from qiskit_noisymagic.marks import mark_of
from qiskit_noisymagic.translation import nonunitary
from qiskit_noisymagic.translation.channels import add_channels
from qiskit_noisymagic.translation.control_flow import JUMPS, ControlFlow
from qiskit_noisymagic.translation.expressions import Expressions
from qiskit_noisymagic.translation.freshness import Freshness
from qiskit_noisymagic.translation.lowering import (
    Lowered,
    is_indivisible,
    lower,
    lower_state,
    parts,
    stated_amplitudes,
)
from qiskit_noisymagic.translation.matrices import add_matchgate
from qiskit_noisymagic.translation.noise_model import NO_ERRORS, ErrorTable, has_open_controls
from qiskit_noisymagic.translation.scope import Scope
from qiskit_noisymagic.translation.size import unrolled_size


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
        self._idle_scratch: list[int] = []
        self._general_gates: list[tuple[np.ndarray, tuple[int, int]]] = []  # not yet written
        #: Whether the circuit turned out to hold a measurement or a store.
        self.writes_bits = False
        #: The labels of the marks that it turned out to hold.
        self.marks: set[str] = set()

    def translate(self, output: bool = True) -> None:
        """Add the circuit. If `output`, its classical bits are the columns of the samples."""
        circuit = self._circuit
        qubits = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        bits = self._builder.new_bits(circuit.num_clbits, output)
        scope = Scope(qubits, ChainMap(dict(zip(circuit.clbits, bits, strict=True))), self._errors)
        try:
            self._add_circuit(circuit, scope, Freshness.at_start(circuit, qubits))
        except UnsupportedOperationError as error:
            place = ", inside ".join(self._trail)
            raise UnsupportedOperationError(
                f"Cannot simulate {f'{place} of ' if place else ''}the circuit {circuit.name!r}. "
                f"{error}"
            ) from None

    def _add_circuit(
        self, circuit: QuantumCircuit, scope: Scope, freshness: Freshness | None = None
    ) -> None:
        if circuit.num_declared_vars:
            for variable in circuit.iter_declared_vars():
                self._expressions.declare(variable)
        builder, index, noisy = self._builder, scope.qubits, bool(scope.errors.names)
        clifford, cliffords = builder.clifford, {} if builder.reads_matchgates else CLIFFORDS
        freshness = freshness or Freshness(circuit, index, None)
        for position, instruction in enumerate(circuit.data):
            name, wires = instruction.name, instruction.qubits
            try:
                if name == "unitary" and self._hold_if_general(instruction, scope):
                    continue
                if self._general_gates:
                    self._add_general_gates()
                if not instruction.is_standard_gate():
                    freshness.position = position
                    self._add_other(instruction, [index[wire] for wire in wires], scope, freshness)
                    continue
                if name in cliffords:
                    clifford(name, index[wires[0]], index[wires[-1]])
                else:
                    self._add_gate(instruction, [index[wire] for wire in wires], scope, NO_ERRORS)
                if noisy and (key := scope.errors.key(instruction)):
                    qubits = [index[wire] for wire in wires]
                    add_channels(builder, scope.errors.channels(key, qubits), qubits)
            except UnsupportedOperationError:
                on_qubits = f" on qubits {[index[wire] for wire in wires]}" if wires else ""
                self._trail.append(f"{name!r}{on_qubits} at instruction {position}")
                raise
        if self._general_gates:
            self._add_general_gates()

    def _add_other(
        self, instruction: CircuitInstruction, qubits: list[int], scope: Scope, freshness: Freshness
    ) -> None:
        operation, name = instruction.operation, instruction.name
        builder, errors = self._builder, scope.errors
        if nonunitary.is_measure(instruction):
            bits = [scope.bits[clbit] for clbit in instruction.clbits]
            nonunitary.add_measure(builder, name, qubits, bits, errors)
            self.writes_bits = True
        elif nonunitary.is_reset(instruction):
            nonunitary.add_reset(builder, name, qubits, errors)
        elif isinstance(operation, Barrier):
            if label := mark_of(operation):
                self.marks.add(label)
        elif instruction.is_control_flow() or name in JUMPS:
            self._check_size()
            self._control_flow.add(instruction, scope)
        elif isinstance(operation, Store):
            self._expressions.store(operation.lvalue, operation.rvalue, scope.bits)
            self.writes_bits = True
        elif nonunitary.is_channel(instruction):
            bits = [scope.bits[clbit] for clbit in instruction.clbits]
            nonunitary.add_appended_noise(builder, operation, qubits, bits, self._errors)
        elif isinstance(operation, Delay):
            add_channels(builder, errors.channels(errors.key(instruction), qubits), qubits)
            add_channels(builder, errors.relaxation(operation, qubits[0]), qubits)
        elif magic := magic_name(name):
            self._add_magic(magic, instruction, qubits)
            add_channels(builder, errors.channels(errors.key(instruction), qubits), qubits)
        else:
            self._check_size()
            self._add_composite(instruction, qubits, scope, freshness)

    def _add_composite(
        self, instruction: CircuitInstruction, qubits: list[int], scope: Scope, freshness: Freshness
    ) -> None:
        """Add it with an error of its own if it has one, and otherwise with those of its parts."""
        operation, builder, errors = instruction.operation, self._builder, scope.errors
        key, whole = errors.key(instruction), is_indivisible(operation)
        if isinstance(operation, Initialize) and not whole:
            key = None
        elif errors.names and has_open_controls(instruction) and key in (None, instruction.name):
            self._add_lowered(Lowered(parts(instruction)), instruction, qubits, scope, errors)
            return
        inner = NO_ERRORS if whole or key is not None else errors
        amplitudes = None if builder.reads_matchgates else stated_amplitudes(operation)
        # On qubits in any other state, a preparation must be the very unitary that Qiskit makes.
        if amplitudes is not None and (whole or (not errors.names and freshness.holds_for(qubits))):
            if whole:
                nonunitary.add_reset(builder, "reset", qubits, NO_ERRORS)
            self._add_lowered(lower_state(amplitudes), instruction, qubits, scope, NO_ERRORS)
        else:
            with builder.nested():
                outer = None if errors.names else freshness
                self._add_gate(instruction, qubits, scope, inner, outer)
        add_channels(builder, errors.channels(key, qubits), qubits)

    def _add_gate(
        self,
        instruction: CircuitInstruction,
        qubits: list[int],
        scope: Scope,
        errors: ErrorTable,
        outer: Freshness | None = None,
    ) -> None:
        """Add a gate or a composite instruction, with `errors` acting on its parts."""
        if not self._builder.reads_matchgates:
            self._add_lowered(lower(instruction), instruction, qubits, scope, errors, outer)
        elif not add_matchgate(self._builder, instruction, qubits, errors):
            self._add_lowered(Lowered(parts(instruction)), instruction, qubits, scope, errors)

    def _add_lowered(
        self,
        lowered: Lowered,
        instruction: CircuitInstruction,
        qubits: list[int],
        scope: Scope,
        errors: ErrorTable,
        outer: Freshness | None = None,
    ) -> None:
        (body, ideal, count), builder, idle = lowered, self._builder, self._idle_scratch
        scratch = [idle.pop() if idle else builder.new_qubit() for _ in range(count)]
        wires = qubits + scratch
        if isinstance(body, QuantumCircuit):
            # An error on a scratch qubit would outlast the gate.
            inner = scope.enter(body, instruction, scratch, errors=NO_ERRORS if scratch else errors)
            with builder.ideal() if ideal else nullcontext():
                self._add_circuit(body, inner, Freshness(body, inner.qubits, outer))
        elif ideal:
            builder.ideal_rotations([(p, [wires[i] for i in at], angle) for p, at, angle in body])
        else:
            for letters, places, angle in body:
                builder.rotate(letters, [wires[place] for place in places], angle)
        idle += scratch[::-1]

    def _hold_if_general(self, instruction: CircuitInstruction, scope: Scope) -> bool:
        """Hold back a general two-qubit matrix, since a run of them is best decomposed at once."""
        operation = instruction.operation
        if self._builder.reads_matchgates or not isinstance(operation, UnitaryGate):
            return False
        matrix, errors = operation.params[0], scope.errors
        if (errors.names and errors.key(instruction)) or not is_general(matrix):
            return False
        low, high = instruction.qubits
        self._general_gates.append((matrix, (scope.qubits[high], scope.qubits[low])))
        return True

    def _add_general_gates(self) -> None:
        matrices, pairs = zip(*self._general_gates, strict=True)
        self._general_gates.clear()
        self._builder.ideal_rotations(run_rotations(np.array(matrices), pairs))

    def _add_magic(self, name: str, instruction: CircuitInstruction, qubits: list[int]) -> None:
        noise, width = decode_noise(instruction.params), 4 if name == FERMION_MAGIC_STATE else 1
        if len(qubits) != width:
            raise UnsupportedOperationError(f"It must act on {width} qubit(s).")
        if name == FERMION_MAGIC_STATE:
            self._builder.fermion_magic_state(qubits, noise)
        elif name == MAGIC_STATE:
            self._builder.magic_state(qubits[0], noise)
        else:
            self._builder.rotate("Z", qubits, INJECTED_ANGLES[name], noise)

    def _check_size(self) -> None:
        """Refuse a circuit that unrolls to too much. A flat circuit never pays for this."""
        if not self._size_checked:
            self._size_checked = True
            self._builder.reserve(unrolled_size(self._circuit) - self._builder.size)


class GateWriter(Translator):
    """Writes single operations, for a reader that walks a program of its own."""

    def __init__(self, builder: ProgramBuilder) -> None:
        super().__init__(QuantumCircuit(), NO_ERRORS, builder)
        self._size_checked = True

    def add(self, operation: Operation, qubits: Sequence[int]) -> None:
        """Add an operation without classical bits, as it would be added in a circuit."""
        wires = {Qubit(): qubit for qubit in qubits}
        instruction = CircuitInstruction(operation, tuple(wires))
        scope = Scope(wires, ChainMap(), NO_ERRORS)
        if not instruction.is_standard_gate():
            self._add_other(instruction, list(qubits), scope, Freshness(self._circuit, wires, None))
        elif instruction.name in CLIFFORDS and not self._builder.reads_matchgates:
            self._builder.clifford(instruction.name, qubits[0], qubits[-1])
        else:
            self._add_gate(instruction, list(qubits), scope, NO_ERRORS)
