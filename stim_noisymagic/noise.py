"""Stim's noise instructions as Pauli channels."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence

from stim_noisymagic.instructions import Block, Instruction, Product, multiply

#: How many qubits each channel acts on at a time.
CHANNEL_WIDTHS = {
    **dict.fromkeys(("X_ERROR", "Y_ERROR", "Z_ERROR"), 1),
    **{f"DEPOLARIZE{width}": width for width in (1, 2, 3)},
    **{f"PAULI_CHANNEL_{width}": width for width in (1, 2, 3)},
}
HERALDED = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
ELSE = "ELSE_CORRELATED_ERROR"

_MAX_CHAIN = 62  # the independent errors that one channel of a program may have


@functools.lru_cache(maxsize=256)
def channel_errors(name: str, args: tuple[float, ...]) -> dict[str, float]:
    """Return each error's probability. A herald is an X on a scratch qubit, which comes first."""
    if name.endswith("_ERROR"):
        return {name[0]: args[0]}
    if name in HERALDED:
        errors = ["XI", "XX", "XY", "XZ"]
    else:
        errors = list(map("".join, itertools.product("IXYZ", repeat=CHANNEL_WIDTHS[name])))[1:]
    if len(args) == 1:
        return dict.fromkeys(errors, args[0] / len(errors))
    return dict(zip(errors, args, strict=True))


def correlated_error(instruction: Instruction) -> Product:
    return multiply("*".join(instruction.targets))


def chain_errors(chain: Sequence[Instruction]) -> tuple[dict[str, float], list[str]]:
    """Return an E and the ELSEs after it as one channel: its errors, and its qubits."""
    qubits = _chain_qubits(chain)
    errors: dict[str, float] = {}
    untouched = 1.0
    for link in chain:
        product = correlated_error(link)
        letters = dict(zip(product.qubits, product.letters, strict=True))
        error = "".join(letters.get(qubit, "I") for qubit in qubits)
        errors[error] = errors.get(error, 0.0) + untouched * link.args[0]
        untouched *= 1 - link.args[0]
    return errors, qubits


def chained(items: Iterable[Instruction | Block]) -> list[list[Instruction] | Block]:
    """Leave out what does nothing, and put each ELSE with the E or ELSE right before it."""
    steps: list[list[Instruction] | Block] = []
    for item in items:
        if not item.size:
            continue
        if isinstance(item, Block):
            steps.append(item)
        elif item.name == ELSE and steps and _starts_chain(last := steps[-1]):
            assert not isinstance(last, Block)
            last.append(item)
        else:
            steps.append([item])
    return steps


def chains_are_channels(block: Block) -> bool:
    """Return whether every ELSE is in an unbroken chain that fits in one Pauli channel."""
    for step in chained(block.items):
        if isinstance(step, Block):
            if not chains_are_channels(step):
                return False
        elif step[0].name == ELSE or (
            len(step) > _MAX_CHAIN and 2 * len(_chain_qubits(step)) > _MAX_CHAIN
        ):
            return False
    return True


def _starts_chain(step: list[Instruction] | Block) -> bool:
    return not isinstance(step, Block) and step[0].name == "E"


def _chain_qubits(chain: Sequence[Instruction]) -> list[str]:
    return list(dict.fromkeys(qubit for link in chain for qubit in correlated_error(link).qubits))
