"""Warnings that point at the user's own line."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

_LIBRARIES = {"noisymagic", "qiskit", "cirq"}
_LIBRARIES |= {"qiskit_noisymagic", "cirq_noisymagic", "stim_noisymagic"}


def warn(message: str, category: type[Warning]) -> None:
    level, frame = 1, sys._getframe()
    # On a job's own thread there is no such line, and our outermost one must do.
    while _package(frame) in _LIBRARIES and frame.f_back and _package(frame.f_back) != "threading":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]
