"""From text to blocks. Stim parses the instructions one at a time, so that each keeps its line."""

from __future__ import annotations

import re
from dataclasses import replace

import stim

from noisymagic.errors import TooCostlyError, UnsupportedOperationError
from noisymagic.program.limits import MAX_CLASSICAL_BITS, MAX_NESTING, check_limit
from stim_noisymagic import dialects
from stim_noisymagic.instructions import (
    CONTROLLED_PAULIS,
    Block,
    Instruction,
    is_bit,
    lookback,
    multiply,
)

#: Splits an instruction into its name, tag, arguments and targets, and leaves its comment.
INSTRUCTION = re.compile(r"(\w*)(?:\[([^\]]*)\])?(?:\(([^)#]*)\))?([^#]*)")
_REPEAT = re.compile(r"REPEAT(?:\[([^\]]*)\])?\s[^#{]*\{", re.IGNORECASE)
_PRODUCT_GATES = frozenset({"MPP", "SPP", "SPP_DAG", "TPP", "TPP_DAG", "R_PAULI"})


def parse(text: str) -> Block:
    """Read Stim's language and its dialects. The message of an error starts with "Line n: "."""
    parser = _Parser()
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, 1):
        try:
            parser.read(number, line.strip())
        except (UnsupportedOperationError, TooCostlyError) as error:
            raise type(error)(f"Line {number}: {error}") from None
        except ValueError as error:
            raise ValueError(f"Line {number}: {' '.join(str(error).split())}") from None
    return parser.finish()


class _Parser:
    def __init__(self) -> None:
        self._items: list[Instruction | Block] = []
        self._open: list[tuple[Block, list[Instruction | Block]]] = []  # with the items before it
        self._measurements = 0  # so far, in the first pass of the open blocks
        self._known: dict[str, tuple[list[Instruction], int]] = {}  # Unrolled files repeat lines.

    def read(self, line: int, text: str) -> None:
        while text and text[0] != "#":
            if text[0] == "}":
                self._close_block()
                text = text[1:].lstrip()
            elif header := _REPEAT.match(text):
                self._open_block(line, header)
                text = text[header.end() :].lstrip()
            else:
                self._add(line, text)
                return

    def finish(self) -> Block:
        if self._open:
            raise ValueError(f"Line {self._open[-1][0].line}: This REPEAT has no closing '}}'.")
        return Block(tuple(self._items))

    def _open_block(self, line: int, header: re.Match[str]) -> None:
        check_limit("nested blocks", len(self._open) + 1, MAX_NESTING)
        passes = stim.Circuit(header[0] + "\n}")[0].repeat_count
        self._open.append((Block((), passes, line, header[1] or ""), self._items))
        self._items = []

    def _close_block(self) -> None:
        if not self._open:
            raise ValueError("This '}' closes no REPEAT.")
        header, outer = self._open.pop()
        block = replace(header, items=tuple(self._items))
        self._measurements += block.measurements - block.measurements // block.passes
        self._items = outer
        outer.append(block)

    def _add(self, line: int, text: str) -> None:
        if text not in self._known:
            parts = _read_instruction(text)
            self._known[text] = parts, max(map(_check_targets, parts), default=0)
        parts, reach = self._known[text]
        if reach > self._measurements:
            raise ValueError(
                f"rec[-{reach}] looks back past the start of the circuit, which has "
                f"{self._measurements} measurement(s) before this line."
            )
        for part in parts:
            self._items.append(Instruction(line, *part[1:]))
            self._measurements += part.measurements


def _read_instruction(text: str) -> list[Instruction]:
    match = INSTRUCTION.match(text)
    assert match
    name, tag, arguments, targets = match.groups()
    if not (targets.isascii() and targets.isprintable()):
        targets = re.sub(r"\s", " ", targets)
    for part in (name, arguments or "", targets):
        if not part.isascii() or "\0" in part:
            odd = next(each for each in part if not each.isascii() or each == "\0")
            raise ValueError(f"The character {odd!r} may stand only in a comment or a tag.")
    if not name:
        raise ValueError(f"Expected the name of an instruction, got {text[:20]!r}.")
    upper = name.upper()
    dialects.refuse_if_unsupported(upper)
    if gate := dialects.GATES.get(upper) or dialects.COMPOSITES.get(upper):
        args = dialects.read_arguments(upper, arguments)
        carrier = "DETECTOR" if upper == "READOUT_NOISE" else gate.carrier
        read = _ask_stim(carrier + targets, tag, (carrier, upper))._replace(name=upper, args=args)
    else:
        read = _ask_stim(text[: match.start(4)] + targets, tag)
        read = dialects.from_tag(read) if tag else read
    in_dialect = read.name in dialects.GATES or read.name in dialects.COMPOSITES
    return list(dialects.expand(read)) if in_dialect else [read]


def _ask_stim(text: str, tag: str | None, alias: tuple[str, str] | None = None) -> Instruction:
    """Parse one instruction. `alias` is a carrier, and the name to call it by in an error."""
    try:
        (parsed,) = stim.Circuit(text + "\n")
    except ValueError as error:
        message = re.sub(rf"\b{alias[0]}\b", alias[1], str(error)) if alias else str(error)
        raise ValueError(message) from None
    printed = INSTRUCTION.match(str(parsed))
    assert printed
    args, targets = tuple(parsed.gate_args_copy()), tuple(printed[4].split())
    return Instruction(0, parsed.name, args, targets, tag or "", parsed.num_measurements)


def _check_targets(instruction: Instruction) -> int:
    """Refuse what Stim parses but cannot run. Return how far back the targets look."""
    name, targets = instruction.name, instruction.targets
    if name == "OBSERVABLE_INCLUDE":
        check_limit("observables", int(instruction.args[0]) + 1, MAX_CLASSICAL_BITS)
    if name in _PRODUCT_GATES:
        for target in targets:
            if multiply(target).phase % 2:
                raise ValueError(f"The product {target} in {name} is not Hermitian.")
    if "[" not in "".join(targets):
        return 0
    if name in CONTROLLED_PAULIS:
        for pair in instruction.groups(2):
            for target, letter in zip(pair, CONTROLLED_PAULIS[name], strict=True):
                if is_bit(target) and letter != "Z":
                    raise ValueError(f"{name} can be controlled by {target}, but not act on it.")
    if "rec[-0]" in targets:
        raise ValueError("There is no rec[-0]: the latest measurement is rec[-1].")
    return max((lookback(target) for target in targets if target[0] == "r"), default=0)
