"""What is known at one point of the program: its names, its variables and its open blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from openqasm3 import ast

from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.limits import MAX_QUBITS, check_limit
from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm.classical.cases import Cases
from noisymagic_cli.openqasm.classical.functions import CONSTANTS
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.values import FLOAT, ProgramError, Value
from noisymagic_cli.openqasm.flow import Flow, Region
from noisymagic_cli.openqasm.outputs import Outputs
from noisymagic_cli.openqasm.places import Place, Qubits, new_place
from noisymagic_cli.openqasm.quantum.library import GateKind
from noisymagic_cli.openqasm.quantum.unitaries import Recording
from qiskit_noisymagic.translation.translator import GateWriter

#: What a name stands for. A measured index makes that differ from shot to shot.
Reference = Cases[Place | Qubits]


class Loop(NamedTuple):
    whole: Region  # which `break` leaves
    this_pass: Region  # which `continue` leaves


class Subroutine(NamedTuple):
    definition: ast.SubroutineDefinition
    gates: dict[str, GateKind]  # those that the file had defined by then
    fewest_statements: int


@dataclass
class Frame:
    """The program itself, or one call of a gate or a subroutine."""

    gates: dict[str, GateKind]  # those that the file had defined by then
    scopes: list[dict[str, Reference]] = field(default_factory=lambda: [{}])
    loops: list[Loop] = field(default_factory=list)
    body: Region | None = None  # which `return` leaves
    result: Place | None = None
    recording: Recording | None = None  # where a gate's body puts its gates


class Context:
    def __init__(
        self,
        builder: ProgramBuilder,
        outputs: Outputs,
        inputs: Mapping[str, ast.Expression],
        run_block: Callable[[Context, Sequence[ast.Statement]], None],
    ) -> None:
        self.outputs, self.inputs, self.writer = outputs, inputs, GateWriter(builder)
        self.builder, self.flow, self.guards = builder, Flow(builder), Guards(builder)
        self.frame = self.program = Frame({})
        self.subroutines: dict[str, Subroutine] = {}
        self.statements_read = 0
        self.checked_blocks: set[int] = set()
        #: How often the unrolled loops around this point repeat it.
        self.repeats = 1
        self._run_block = run_block
        self._physical = False
        self._constants: dict[str, Reference] = {}
        for name, number in CONSTANTS.items():
            self._constants[name] = [(ONE, self.constant(Value(FLOAT, number)))]

    @property
    def in_global_scope(self) -> bool:
        return self.frame is self.program and len(self.program.scopes) == 1

    def run(self, block: Sequence[ast.Statement]) -> None:
        """Read statements in a scope of their own."""
        with self.scope():
            self._run_block(self, block)

    @contextmanager
    def scope(self) -> Iterator[None]:
        cells = len(self.flow.cells)
        self.frame.scopes.append({})
        yield
        self.frame.scopes.pop()
        del self.flow.cells[cells:]

    @contextmanager
    def calling(self, frame: Frame) -> Iterator[None]:
        caller, self.frame = self.frame, frame
        with self.builder.nested(), self.scope():
            yield
        self.frame = caller

    def constant(self, value: Value) -> Place:
        """Put a value where it can be named and indexed, but not changed."""
        place = new_place(self.flow, value.type)
        place.write(self.flow, self.guards, value)
        return Place(place.cell_type, place.addresses, place.register, writable=False)

    def declare(self, name: str, reference: Reference) -> None:
        if name in self.frame.scopes[-1]:
            raise ProgramError(f"'{name}' is already defined.")
        self.frame.scopes[-1][name] = reference

    def find(self, name: str) -> Reference | None:
        for scope in reversed(self.frame.scopes):
            if name in scope:
                return scope[name]
        shared = self.program.scopes[0].get(name)
        if shared is None:
            return self._constants.get(name)
        target = shared[0][1]
        if isinstance(target, Qubits):
            return shared if self.frame.recording is None else None
        return None if target.writable else shared

    def look_up(self, name: str) -> Reference:
        if name.startswith("$"):
            return [(ONE, self._physical_qubit(int(name[1:])))]
        if (reference := self.find(name)) is not None:
            return reference
        if name in self.program.scopes[0]:
            raise ProgramError(
                f"'{name}' cannot be seen in here, as it is no constant. Pass it as an argument."
            )
        raise ProgramError(f"'{name}' is not defined.")

    def new_qubits(self, count: int, physical: bool = False) -> list[int]:
        if self.builder.num_qubits and physical != self._physical:
            raise ProgramError("Physical qubits such as $0 cannot be mixed with declared ones.")
        self._physical = physical
        check_limit("qubits", self.builder.num_qubits + count, MAX_QUBITS)
        return [self.builder.new_qubit() for _ in range(count)]

    def forbid_in_gates(self, what: str) -> None:
        if self.frame.recording is not None:
            raise ProgramError(f"A gate must be unitary, and cannot hold {what}.")

    def _physical_qubit(self, index: int) -> Qubits:
        self.forbid_in_gates("a physical qubit")
        self.new_qubits(max(0, index + 1 - self.builder.num_qubits), physical=True)
        return Qubits((index,), False)
