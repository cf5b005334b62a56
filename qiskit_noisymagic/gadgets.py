"""The explicit circuit behind the T gates: magic states, measurements and corrections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

from qiskit.circuit import (
    BreakLoopOp,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ContinueLoopOp,
    Instruction,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)

from noisymagic.noise import Noise
from noisymagic.program.gadget import Step, gadget_steps
from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from qiskit_noisymagic.instructions import (
    INJECTED_ANGLES,
    MAGIC_STATE,
    MagicState,
    decode_noise,
    magic_name,
)
from qiskit_noisymagic.reading import check_circuit
from qiskit_noisymagic.translation.fermionic import holds_fermion_magic
from qiskit_noisymagic.translation.injections import append_rotations, lower_if_gate
from qiskit_noisymagic.translation.size import unrolled_size
from qiskit_noisymagic.translation.standard_gates import is_injection

_JUMPS = {"break_loop": BreakLoopOp, "continue_loop": ContinueLoopOp}


def gadgetize(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy in which a gadget on a `MagicState` replaces each injection.

    The gadgets share one new qubit, in a register "magic". Each measures it into a bit of its own,
    in a register "gadget" after the circuit's. On the circuit's own bits the distribution is
    unchanged. Instructions with no injection stay as they are, as do those with unbound angles.
    """
    check_circuit(circuit)
    check_limit("operations after unrolling", unrolled_size(circuit), MAX_OPERATIONS)
    if holds_fermion_magic(circuit):  # Among fermions a T gate is free.
        return circuit.copy()
    exposed = _expose(circuit)
    injections = _count_injections(exposed)
    if not injections:
        return circuit.copy()
    taken = {register.name for register in (*circuit.qregs, *circuit.cregs)}
    taken |= {variable.name for variable in circuit.iter_vars()}
    ancillas = QuantumRegister(1, _unused_name("magic", taken))
    outcomes = ClassicalRegister(injections, _unused_name("gadget", taken))
    result = circuit.copy_empty_like()
    result.add_register(ancillas, outcomes)
    _write_gadgets(exposed, result, ancillas[0], iter(outcomes))
    return result


class _Injection(Instruction):
    def __init__(self, letters: str, angle: float, noise: Noise | None = None) -> None:
        super().__init__("nm_injection", len(letters), 0, [])
        self.letters, self.angle, self.noise = letters, angle, noise


def _expose(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit with every injection as an `_Injection`, outside all definitions."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        operation, name = instruction.operation, magic_name(instruction.name) or instruction.name
        if name in INJECTED_ANGLES:
            operation = _Injection("Z", INJECTED_ANGLES[name], decode_noise(operation.params))
        elif instruction.is_control_flow() and name not in _JUMPS:
            operation = operation.replace_blocks([_expose(block) for block in operation.blocks])
        elif (opened := _open(instruction)) is not None and _count_injections(opened):
            result.compose(opened, instruction.qubits, instruction.clbits, inplace=True)
            continue
        result.append(operation, instruction.qubits, instruction.clbits, copy=False)
    return result


def _open(instruction: CircuitInstruction) -> QuantumCircuit | None:
    """Return the exposed parts of a gate or composite, or None if it can hold no injection."""
    if magic_name(instruction.name) == MAGIC_STATE:
        return None
    body, ideal, _ = lower_if_gate(instruction)
    if ideal:
        return None
    if isinstance(body, QuantumCircuit):
        return _expose(body)
    if not any(map(is_injection, body)):
        return None
    circuit = QuantumCircuit(len(instruction.qubits))
    for letters, places, angle in body:
        if is_injection((letters, places, angle)):
            circuit.append(_Injection(letters, angle), places)
        else:
            append_rotations(circuit, [(letters, places, angle)])
    return circuit


def _count_injections(circuit: QuantumCircuit) -> int:
    return sum(_injections_in(instruction) for instruction in circuit.data)


def _injections_in(instruction: CircuitInstruction) -> int:
    if isinstance(instruction.operation, _Injection):
        return 1
    return sum(map(_count_injections, getattr(instruction.operation, "blocks", ())))


def _write_gadgets(
    source: QuantumCircuit,
    result: QuantumCircuit,
    ancilla: Qubit,
    outcomes: Iterator[Clbit],
    added_bits: Sequence[Clbit] = (),
) -> None:
    """Copy `source` into `result`. Inside a block, `added_bits` are the bits that it has gained."""
    for instruction in source.data:
        operation, qubits, clbits = instruction.operation, instruction.qubits, instruction.clbits
        if isinstance(operation, _Injection):
            _append_gadget(result, operation, [*qubits, ancilla], next(outcomes))
            continue
        # A break or continue must span its whole loop, so nested blocks gain the same wires.
        bits = added_bits
        if not bits and instruction.is_control_flow():
            bits = [next(outcomes) for _ in range(_injections_in(instruction))]
        if bits and (instruction.is_control_flow() or instruction.name in _JUMPS):
            qubits, clbits = (*qubits, ancilla), (*clbits, *bits)
            if instruction.name in _JUMPS:
                operation = _JUMPS[instruction.name](len(qubits), len(clbits))
            else:
                unused = outcomes if added_bits else iter(bits)
                blocks = [block.copy_empty_like() for block in operation.blocks]
                for old, new in zip(operation.blocks, blocks, strict=True):
                    new.add_bits([ancilla, *bits])
                    _write_gadgets(old, new, ancilla, unused, bits)
                operation = operation.replace_blocks(blocks)
        result.append(operation, qubits, clbits, copy=False)


def _append_gadget(
    circuit: QuantumCircuit, injection: _Injection, wires: list[Qubit], outcome: Clbit
) -> None:
    def apply(step: Step) -> None:
        getattr(circuit, step.name)(*(wires[place] for place in step.qubits))

    before, after = gadget_steps(injection.letters, injection.angle)
    circuit.append(MagicState(injection.noise), wires[-1:])
    for step in before:
        apply(step)
    circuit.measure(wires[-1], outcome)
    for step in after:
        if step.conditional:
            with circuit.if_test((outcome, 1)):
                apply(step)
        else:
            apply(step)


def _unused_name(stem: str, taken: set[str]) -> str:
    names = (f"{stem}{number or ''}" for number in count())
    return next(name for name in names if name not in taken)
