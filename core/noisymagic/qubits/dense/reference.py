"""The noiseless shot against which detectors and observables count as flipped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.program.opcodes import CHANNEL, FAULT, FIELDS, MISREAD, PAULI
from noisymagic.program.operands import keep_rows
from noisymagic.program.ops import Program, Tables
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.reordering import reschedule
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.route import Request

_NARROW = 12  # Up to this width, one shot costs less than pricing another order.


def reference_shot(program: Program, max_seconds: float, max_memory_bytes: float) -> Array:
    """Return one packed row: without noise, each outcome takes its likelier value, 0 on a tie.

    That depends on the order of the measurements, so it must stay as it was written.
    """
    code = keep_rows(program.code, ~np.isin(program.code[:, 0], (FAULT, CHANNEL, MISREAD)))
    noiseless = with_noiseless_code(program, code)
    request = Request(1, 0.0, "exact", "tight", max_memory_bytes)
    lazy = reschedule(lower(noiseless, merge=True))
    route = StepwiseRoute(lazy, request, thin=False, likeliest=True)
    if (route.estimate.width or 0) > _NARROW:
        # Merging and reordering can tear apart the rotations of a Toffoli on classical bits.
        plain = StepwiseRoute(lower(noiseless, merge=False), request, thin=False, likeliest=True)
        route = min(route, plain, key=lambda each: each.estimate.seconds)
    if not (
        route.estimate.seconds < max_seconds and route.estimate.memory_bytes <= max_memory_bytes
    ):
        raise TooCostlyError(
            f"The noiseless reference shot needs a dense register of {route.estimate.width} "
            "qubits, which is beyond max_seconds or max_memory_mb. Use raw=True, which needs none."
        )
    return route.sample(0, 0, 1, new_flag()).packed[0]


def with_noiseless_code(program: Program, code: Array) -> Program:
    """Return the program with these rows, which hold no channel, and with perfect magic.

    Most of a noisy program's Paulis are faults. They are dropped, since lowering widens them all.
    """
    code, with_pauli = code.copy(), FIELDS[code[:, 0], 0] == PAULI
    firsts = program.paulis.starts[code[with_pauli, 1]]
    sizes = program.paulis.starts[code[with_pauli, 1] + 1] - firsts
    starts = np.append(0, np.cumsum(sizes))
    values = program.paulis.values[np.repeat(firsts - starts[:-1], sizes) + np.arange(starts[-1])]
    code[with_pauli, 1] = np.arange(len(sizes))
    radii = np.ones(len(program.site_radii))
    return replace(program, code=code, paulis=Tables(starts, values), site_radii=radii)
