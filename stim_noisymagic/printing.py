"""Between blocks and `stim.Circuit`, with every digit, where Stim's own printing keeps six."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import stim

from stim_noisymagic.dialects import to_tag
from stim_noisymagic.instructions import Block
from stim_noisymagic.parsing import INSTRUCTION


def to_stim(block: Block) -> stim.Circuit:
    """Return the Clifford stand-in, whose tags carry the gates that Stim lacks."""
    return stim.Circuit("\n".join(_block_lines(block)))


def exact_text(circuit: stim.Circuit) -> str:
    """Return the lines of `str(circuit)`, with exact arguments."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            empty = stim.Circuit()
            empty.append(stim.CircuitRepeatBlock(item.repeat_count, stim.Circuit(), tag=item.tag))
            body = exact_text(item.body_copy()).replace("\n", "\n    ")
            lines += [str(empty).partition("\n")[0], "    " + body, "}"]
        else:
            printed = INSTRUCTION.match(str(item))
            assert printed
            lines.append(_head(item.name, printed[2], item.gate_args_copy()) + printed[4])
    return "\n".join(lines)


def _block_lines(block: Block) -> Iterator[str]:
    for item in block.items:
        if isinstance(item, Block):
            yield f"{_head('REPEAT', item.tag, ())} {item.passes} {{"
            yield from _block_lines(item)
            yield "}"
        else:
            carrier = to_tag(item)
            yield " ".join((_head(carrier.name, carrier.tag, carrier.args), *carrier.targets))


def _head(name: str, tag: str | None, args: Sequence[float]) -> str:
    numbers = ", ".join(repr(value).removesuffix(".0") for value in args)
    return name + (f"[{tag}]" if tag else "") + (f"({numbers})" if args else "")
