"""The form of a program whose walks give its error rate soonest: as written, or narrowed."""

from __future__ import annotations

import math

from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.checked import (
    FEWEST_ROWS,
    NEVER_PASSES,
    Checked,
    checked,
    signs_of,
)
from noisymagic.qubits.checks.pricing import Prices
from noisymagic.qubits.narrowing.narrowed import narrowed

_WORTH_NARROWING_SECONDS = 1e-4  # of one pass
_TYPICAL_PASSES = 10_000
_TYPICAL_SHOTS = 10**9  # A tally of so many does the work of a typical repeat.


def for_weighing(
    program: Program, selection: Selection, longest_pass: float, max_bytes: float
) -> Checked | None:
    """Return None if the method does not apply, or one pass takes more seconds or memory.

    Raise ValueError if the linear checks rule out every shot.
    """
    signs = signs_of(program, max_bytes)
    if signs is None:
        return None
    forms = [checked(signs, selection)]
    seconds = math.inf if forms[0] is None else forms[0].pass_seconds
    if seconds > min(_WORTH_NARROWING_SECONDS, longest_pass):
        forms.append(checked(narrowed(signs, _TYPICAL_PASSES * seconds), selection))
    if any(form is not None and not form.may_pass for form in forms):
        raise ValueError(NEVER_PASSES)
    fitting = [
        form
        for form in filter(None, forms)
        if form.pass_seconds <= longest_pass and form.memory_bytes(FEWEST_ROWS) <= max_bytes
    ]
    if len(fitting) < 2:
        return next(iter(fitting), None)
    return min(fitting, key=lambda f: Prices(f, _TYPICAL_SHOTS, max_bytes, False, 0).total_seconds)
