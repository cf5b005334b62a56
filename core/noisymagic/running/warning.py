"""Warnings that point at the user's own line."""

from __future__ import annotations

import sys
import warnings

_LIBRARIES = {"noisymagic", "qiskit", "cirq"}
_LIBRARIES |= {"qiskit_noisymagic", "cirq_noisymagic", "stim_noisymagic"}


def warn(message: str, category: type[Warning]) -> None:
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
