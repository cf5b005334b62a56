"""Add to an error the operation that caused it, and where that is."""

from __future__ import annotations

import textwrap

import cirq

from noisymagic.errors import UnsupportedOperationError

_LONGEST_NAME = 160


def located(
    error: UnsupportedOperationError, operation: cirq.Operation, moment: int | None = None
) -> UnsupportedOperationError:
    """Name an operation of the circuit with its moment, or else one that is inside another.

    Only the outermost and the innermost operation are named, however deep the nesting.
    """
    is_nested = getattr(error, "names_operation", False)
    if moment is not None:
        added = " (noise)" if cirq.VirtualTag() in operation.tags else ""
        lead = f"Cannot simulate {describe(operation)}{added} in moment {moment}"
        return UnsupportedOperationError(f"{lead}{',' if is_nested else '.'} {error}")
    if is_nested:
        return error
    inner = UnsupportedOperationError(f"because of {describe(operation)} inside it. {error}")
    inner.names_operation = True  # type: ignore[attr-defined]
    return inner


def describe(operation: cirq.Operation) -> str:
    """Return a name for the operation that fits on a line."""
    operation = operation.untagged
    has_matrices = isinstance(operation.gate, cirq.KrausChannel | cirq.MixedUnitaryChannel)
    text = "" if has_matrices or isinstance(operation, cirq.CircuitOperation) else str(operation)
    if not 0 < len(text) <= _LONGEST_NAME or "\n" in text or " object at 0x" in text:
        kind = type(operation if operation.gate is None else operation.gate).__name__
        qubits = textwrap.shorten(", ".join(map(str, operation.qubits)), _LONGEST_NAME)
        return f"{kind} on {qubits}"
    return text
