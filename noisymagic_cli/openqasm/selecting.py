"""The values that --postselect and --expect give to bits and registers."""

from __future__ import annotations

import re
from collections.abc import Sequence

from noisymagic_cli.circuit import Register
from noisymagic_cli.errors import CommandError

_ENTRY = re.compile(r"""\s*(\w+)\s*(?:\[\s*(-?\d+)\s*\])?\s*=\s*["']?(\w+)["']?\s*""")


def column_values(
    flag: str, entries: Sequence[str] | None, registers: Sequence[Register]
) -> dict[int, int]:
    """Read entries such as "c=010" and "c[2]=1,flag=0"."""
    columns: dict[str, range] = {}
    start = 0
    for register in registers:
        columns.setdefault(register.label, range(start, start + register.size))
        columns[register.name] = range(start, start := start + register.size)
    values: dict[int, int] = {}
    for entry in ",".join(entries).split(",") if entries and entries != ["none"] else ():
        parts = _ENTRY.fullmatch(entry)
        if parts is None:
            raise CommandError(f"For OpenQASM, {flag} takes c=010 or c[2]=1, got '{entry}'.")
        name, index, text = parts.groups()
        if name not in columns:
            known = ", ".join(register.name for register in registers)
            raise CommandError(f"{flag} names '{name}', but the outputs are {known}.")
        chosen = columns[name]
        if index is not None:
            if not -len(chosen) <= int(index) < len(chosen):
                raise CommandError(
                    f"{flag} names {name}[{index}], but it has {len(chosen)} bit(s)."
                )
            chosen = range(chosen[int(index)], chosen[int(index)] + 1)
        number = _number(text, len(chosen))
        if number is None or number >> len(chosen):
            raise CommandError(
                f"{flag} needs {len(chosen)} bit(s) in '{entry}', or a number that fits them, "
                "such as 0, 5 or 0xA."
            )
        for place, column in enumerate(chosen):
            if values.setdefault(column, number >> place & 1) != number >> place & 1:
                raise CommandError(f"{flag} gives a bit of '{name}' two different values.")
    return values


def _number(text: str, size: int) -> int | None:
    """Digits such as 10 could be two or ten, and so count only as the full string of bits."""
    if re.fullmatch(r"[01]+", text):
        return int(text, 2) if len(text) in (1, size) else None
    return int(text, 0) if re.fullmatch(r"[1-9]\d*|0b[01]+|0x[\da-fA-F]+", text) else None
