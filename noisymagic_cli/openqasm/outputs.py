"""The variables whose final values make up a shot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ZERO
from noisymagic_cli.circuit import Register
from noisymagic_cli.openqasm.classical.values import BIT, ProgramError
from noisymagic_cli.openqasm.flow import Flow
from noisymagic_cli.openqasm.places import Place


class Outputs:
    """Those marked `output`; or if there are none, the bits; or else every number but floats."""

    def __init__(self, builder: ProgramBuilder, statements: Sequence[Any]) -> None:
        self._builder = builder
        self._marked = any(map(_is_marked, statements))
        self._only_bits = any(
            isinstance(node, ast.ClassicalDeclaration) and isinstance(node.type, ast.BitType)
            for node in statements
        )
        self._shown: list[tuple[Place, range]] = []
        self.registers: list[Register] = []
        #: Columns that nothing has written yet, by the cell that they are to show.
        self.unused: dict[int, int] = {}

    def consider(self, node: Any, place: Place) -> None:
        """Give a global variable its columns, if it is to be shown."""
        kind = place.type
        if self._marked:
            shown = _is_marked(node)
            if shown and kind.is_floating:
                raise ProgramError(f"An output is shown as bits, so it cannot be a {kind}.")
        else:
            wanted = kind.kind == "bit" if self._only_bits else not kind.is_floating
            shown = wanted and isinstance(node, ast.ClassicalDeclaration) and not place.is_array
        if not shown:
            return
        columns = self._builder.new_bits(place.addresses.size * place.cell_type.width, output=True)
        self._shown.append((place, columns))
        if place.cell_type == BIT:
            self.unused.update(zip(place.addresses.ravel().tolist(), columns, strict=True))
        name, start = node.identifier.name, sum(register.size for register in self.registers)
        self.registers.append(Register(name, len(columns), f"bit{start}" if kind == BIT else name))

    def finish(self, flow: Flow, early: bool = False) -> None:
        """Copy the final values into the columns. An `early` end may be in a loop's later pass."""
        if not flow.reachable:
            return
        targets, sources = [], []
        still_zero = set() if early else set(self.unused.values())
        for place, columns in self._shown:
            cells = (flow.cells[address] for address in place.addresses.ravel().tolist())
            final = [bit for value in cells for bit in value.word()]
            for column, bit in zip(columns, final, strict=True):
                if bit != ZERO or column not in still_zero:
                    targets.append(column)
                    sources.append(bit)
        words.store_word(self._builder, targets, sources)


def _is_marked(node: Any) -> bool:
    return isinstance(node, ast.IODeclaration) and node.io_identifier is ast.IOKeyword.output
