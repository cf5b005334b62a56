"""The sign map of a program whose steps are rewritten to need a narrower register.

Faults keep the rows that the circuit as written gives them. Only the steps change: the rotations in
another order, free measurements between them, and one measurement for each visible bit at the end.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.program.opcodes import MEASURE, ROTATE
from noisymagic.program.ops import ONE
from noisymagic.qubits import costs
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.narrowing.deferral import Paulis, clashes, defer, joined
from noisymagic.qubits.narrowing.free_measurements import free_measurements
from noisymagic.qubits.narrowing.ordering import narrow_order
from noisymagic.qubits.stabilizer.flips import Faults

_MAX_SIZE = 3000  # steps and qubits
_MAX_TRIES, _MAX_SEARCH_SECONDS = 3000, 0.2
_PLANNING_SHARE = 0.05  # of the run's time, for the rewriting, and as much again for the search


class NarrowedSigns(SignMap):
    """Its `steps` are rows beyond the program's own code, with axes on further ancillas."""

    def __init__(self, written: SignMap, axes: Paulis, sites: Array, slots: Array) -> None:
        """Step i is the rotation of sites[i], or a measurement if that is -1."""
        vars(self).update(vars(written))
        self._written = written
        code = np.zeros((len(sites), 4), np.int64)
        code[:, 0] = np.where(sites < 0, MEASURE, ROTATE)
        code[:, 1], code[:, 2] = np.arange(len(sites)), np.maximum(sites, 0)
        self.lowered = replace(
            written.lowered,
            program=replace(written.lowered.program, num_qubits=axes.xs.shape[1]),
            code=np.concatenate([written.lowered.code, code]),
            paulis=np.hstack([pack_rows(axes.xs), pack_rows(axes.zs), axes.phases[:, None]]),
        )
        self.steps = len(written.lowered.code) + np.arange(len(sites))
        self.slots = np.append(written.slots, slots)

    def base_row(self, ones: Array) -> Array:
        shown = np.bitwise_xor.reduce(self._unit_rows(self.slots[ones]), keepdims=True)
        return self._written.base_row(ones[:0]) ^ shown

    def byproduct_rows(self, byproducts: Array, positions: Array) -> Array:
        return self._rows(self.steps, byproducts, positions)  # Feedback is part of the axes.

    def faults(self, magic_flips: bool) -> Faults:
        return self._written.faults(magic_flips)

    def fault_origins(self, magic_flips: bool) -> Array:
        return self._written.fault_origins(magic_flips)


def narrowed(
    signs: SignMap, run_seconds: float = math.inf, search: bool = True
) -> NarrowedSigns | None:
    """Return None if it is not worth trying, for a run that would otherwise take that long."""
    lowered, code = signs.lowered, signs.lowered.code[signs.steps]
    measured, slots = code[:, 0] == MEASURE, signs.slots[signs.steps]
    visible = np.flatnonzero(signs._visible >= 0)
    size, seconds = max(len(code), len(visible)) + lowered.num_qubits, _PLANNING_SHARE * run_seconds
    if measured.all() or size > _MAX_SIZE or costs.narrowing_seconds(size) > seconds:
        return None
    flipped = unpack_rows(signs._closed(signs._unit_rows(slots[measured])), signs.count)
    visible = visible[flipped[:, visible].any(axis=0)]
    steps = _unpacked(lowered.paulis[code[:, 1]], lowered.num_qubits)
    axes, outputs = defer(steps, measured, flipped[:, slots[~measured]], flipped[:, visible])

    order = _narrow_order(axes, outputs, min(seconds, _MAX_SEARCH_SECONDS) * search)
    free, positions = free_measurements(joined(axes.take(order), outputs), len(order))
    # A forgotten outcome goes to the slot of the constant, which no column shows.
    sites = np.append(code[~measured, 2][order], np.full(len(positions) + len(visible), -1))
    slots = np.concatenate([slots[~measured][order], np.full(len(positions), ONE), visible])
    times = np.concatenate([np.arange(len(order)) + 0.5, positions, np.full(len(visible), np.inf)])
    at = np.argsort(times, kind="stable")
    return NarrowedSigns(
        signs, joined(axes.take(order), free, outputs).take(at), sites[at], slots[at]
    )


def _unpacked(rows: Array, qubits: int) -> Paulis:
    xs, zs = np.split(rows[:, :-1], 2, axis=1)
    return Paulis(unpack_rows(xs, qubits), unpack_rows(zs, qubits), rows[:, -1])


def _narrow_order(axes: Paulis, outputs: Paulis, seconds: float) -> Array:
    """Return the rotations that an output depends on, in the order to run them."""
    both, count = joined(axes, outputs), len(axes.phases)
    clashing = clashes(axes, both)
    needed = np.arange(len(both.phases)) >= count
    for rotation in reversed(range(count)):
        needed[rotation] = clashing[rotation, needed].any()
    kept = np.flatnonzero(needed[:count])
    if not len(kept):
        return kept
    tries = min(_MAX_TRIES, int(seconds / costs.ordering_seconds(len(kept), int(needed.sum()))))
    return kept[narrow_order(clashing[kept][:, needed], both.xs[needed].T, tries)]
