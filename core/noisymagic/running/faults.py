"""The fault distance of a post-selected circuit, with one smallest set of faults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from noisymagic.errors import TooCostlyError, UnsupportedOperationError
from noisymagic.program.opcodes import MISREAD, ROTATE
from noisymagic.program.ops import LETTERS, Program
from noisymagic.qubits.checks.checked import NEVER_PASSES, signs_of
from noisymagic.qubits.checks.courses import course_bytes, widest
from noisymagic.qubits.checks.distance import Event, smallest_failing_set
from noisymagic.qubits.checks.elimination import Reduced, may_pass, reduce
from noisymagic.qubits.checks.readouts import uneven_readouts
from noisymagic.qubits.compile.signs import SignMap, only_flips_signs
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.running.error_rates import check_selection
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.threads import supervise
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.reading import Reading

_NAMES = {code: letter for letter, code in LETTERS.items()}
_WORTH_NARROWING_SECONDS = 1e-3  # of one pass
_ROWS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Fault:
    """One event of one source of noise."""

    row: int  #: of the program's code
    kind: str  #: "pauli" for a channel, "magic" for a bad magic state, or "readout"
    pauli: str  #: one letter for each of `qubits`
    qubits: tuple[int, ...]
    bits: tuple[int, ...]  #: the memory bits that a readout error flips


def fewest_faults(reading: Reading, options: Options) -> list[Fault]:
    """Return a smallest set of faults with which a shot can be kept and be an error, in order.

    Only whether a fault can occur counts, not its probability. The list is empty if a shot can fail
    with no fault. If no set of faults can make one fail, raise ValueError.
    """
    check_selection(reading)
    program = reading.program
    signs, reduced = _reduced(reading, memory_limit(options.max_memory_mb))
    if not may_pass(reduced):
        raise ValueError(NEVER_PASSES)
    origins = signs.lowered.code[signs.fault_origins(magic_flips=True)]
    events: list[Event] = []
    stop, faults = Cancellation(), []
    # On a thread of its own, so that Ctrl-C need not wait for a long pass.
    search = partial(smallest_failing_set, reduced, options.max_seconds, stop.flag)
    supervise([lambda: events.extend(search())], stop, lambda: None)
    for event in events:
        # Lowering keeps an operation's opcode, and its index into the Paulis or the bit lists.
        (row,) = np.flatnonzero((program.code[:, :2] == origins[event.fault, :2]).all(axis=1))
        faults.append(_describe(program, int(row), event.mask))
    return sorted(faults, key=lambda fault: fault.row)


def _reduced(reading: Reading, max_bytes: float) -> tuple[SignMap, Reduced]:
    program, selection = reading.program, reading.selection
    if reading.fermionic or not only_flips_signs(program.code):
        raise UnsupportedOperationError(
            "fewest_faults needs a circuit of qubits whose noise is Pauli errors and readout "
            "errors, and whose only conditional gates are Paulis that depend on parities."
        )
    signs = signs_of(_with_plain_noise(program), max_bytes, merge=False)
    if signs is None and not _has_uneven_readouts(program):
        raise TooCostlyError("The circuit is too long for its table of faults to fit in memory.")
    if (
        signs is None
        or uneven_readouts(signs.readout, selection.required, selection.expected) != {}
    ):
        raise UnsupportedOperationError(
            "fewest_faults needs each readout error to act on one bit, and to flip it both ways."
        )
    forms = [reduce(signs, selection)]
    if forms[0] is None or forms[0].course.seconds.sum() > _WORTH_NARROWING_SECONDS:
        narrower = narrowed(signs)
        forms.append(None if narrower is None else reduce(narrower, selection))
    best = min(
        filter(None, forms),
        key=lambda form: (
            form.course.seconds.sum()
            * 2.0 ** min(99, len(form.coins) + len(form.course.byproducts))
        ),
        default=None,
    )
    if best is None or course_bytes(best.course, _ROWS_AT_ONCE) > max_bytes:
        width = "too many" if best is None else widest(best.course)
        raise TooCostlyError(
            f"fewest_faults needs a dense register of {width} qubits for this circuit, which is "
            "beyond max_memory_mb."
        )
    return signs, best


def _with_plain_noise(program: Program) -> Program:
    """Give magic states and readout errors chances that are plain flips, where any can occur."""
    starts, sums = program.classical.confusions
    sums = sums.copy()
    for start in starts[:-1][np.diff(starts) == 4]:
        if sums[start] < sums[start + 1] and sums[start + 2] > 0:
            sums[start : start + 4] = 0.75, 1, 0.25, 1
    confusions = program.classical.confusions._replace(values=sums)
    return replace(
        program,
        site_radii=np.where(program.site_radii < 1, 0.5, 1.0),
        classical=program.classical._replace(confusions=confusions),
    )


def _has_uneven_readouts(program: Program) -> bool:
    starts, sums = _with_plain_noise(program).classical.confusions
    return bool((np.diff(starts) > 4).any() or (sums[::4] + sums[2::4] != 1).any())


def _describe(program: Program, row: int, mask: int) -> Fault:
    opcode, first = program.code[row, :2].tolist()
    if opcode == MISREAD:
        return Fault(row, "readout", "", (), (int(program.classical.bit_lists[first]),))
    starts, values = program.paulis
    letters: dict[int, int] = {}
    for pauli in (first + bit for bit in range(mask.bit_length()) if mask >> bit & 1):
        for value in values[starts[pauli] : starts[pauli + 1]].tolist():
            letters[value >> 2] = letters.get(value >> 2, 0) ^ value & 3
    struck = {qubit: _NAMES[letter] for qubit, letter in sorted(letters.items()) if letter}
    kind = "magic" if opcode == ROTATE else "pauli"
    return Fault(row, kind, "".join(struck.values()), tuple(struck), ())
