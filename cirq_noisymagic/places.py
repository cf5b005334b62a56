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
        lead = f"Cannot simulate {_name(operation)}{added} in moment {moment}"
        return UnsupportedOperationError(f"{lead}{',' if is_nested else '.'} {error}")
    if is_nested:
        return error
    inner = UnsupportedOperationError(f"because of {_name(operation)} inside it. {error}")
    inner.names_operation = True  # type: ignore[attr-defined]
    return inner


def _name(operation: cirq.Operation) -> str:
    operation = operation.untagged
    text = str(operation)
    is_drawing = "\n" in text or isinstance(operation, cirq.CircuitOperation)
    if is_drawing or len(text) > _LONGEST_NAME or " object at 0x" in text:
        kind = type(operation if operation.gate is None else operation.gate).__name__
        qubits = textwrap.shorten(", ".join(map(str, operation.qubits)), _LONGEST_NAME)
        return f"{kind} on {qubits}"
    return text
