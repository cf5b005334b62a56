"""Moving circuit noise into the sites beside it, where it washes out magic.

A Pauli channel may hold a factor "P with probability q". That factor commutes with all Pauli noise
and feedback, and with whatever commutes with P. If it can so reach a site with axis P, it shrinks
the site's radius by 1 - 2q, at any angle. The channel keeps the rest, and nothing is approximated.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, lowest_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import CLIFFORD, FAULT, FEEDBACK, JUMP, ROTATE
from noisymagic.program.operands import keep_rows, pauli_count
from noisymagic.program.ops import Channels
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.stabilizer.paulis import anticommute, same_axis

# A site looks this many rows each way, and further by a few layers of noise on all the qubits.
_WINDOW, _WINDOW_PER_QUBIT = 64, 4
_MAX_GENERATORS = 4  # of a channel whose products are all tried
_MAX_NEIGHBOURS = 8  # channels on each side of a site
_FIRST_SHARE = 0.9
_ROUNDING = 1e-14


class _Search(NamedTuple):
    code: Array
    paulis: Array
    generators: Array
    blocks: Array  # rows of one block always run together
    product: Array  # scratch for one Pauli
    found: Array  # [site, side, neighbour]: (the fault's row, the mask that gives the site's axis)


def thin_by_noise(lowered: Lowered) -> Lowered:
    """Return the same program with as much of its Pauli noise as possible in its sites' radii."""
    code, program = lowered.code.copy(), lowered.program
    rows = np.flatnonzero(code[:, 0] == ROTATE)[lowered.site_angles != 0]
    if not len(rows) or not (code[:, 0] == FAULT).any():
        return lowered
    found = np.zeros((len(rows), 2, _MAX_NEIGHBOURS, 2), np.int64)
    product = np.zeros(lowered.paulis.shape[1], np.int64)
    search = _Search(
        code, lowered.paulis, program.channels.generators, _blocks(code), product, found
    )
    _find_neighbours(search, rows, _WINDOW + _WINDOW_PER_QUBIT * lowered.num_qubits)
    radii, table = lowered.site_radii.copy(), _ChannelFactors(program.channels)
    neighbours = np.nonzero(found[..., 1])
    sites = code[rows[neighbours[0]], 2].tolist()
    takers = list(zip(sites, found[neighbours].tolist(), strict=True))
    uses = Counter(row for _, (row, _) in takers)
    # The whole of one factor leaves a Pauli with probability 0, and so nothing for the next site.
    for share in (_FIRST_SHARE, 1.0):
        for site, (row, mask) in takers:
            if share == 1 or uses[row] > 1:
                chance, code[row, 2] = table.take_out(int(code[row, 2]), mask, share)
                radii[site] *= 1 - 2 * chance
    if (radii == lowered.site_radii).all():
        return lowered
    channels = table.finish()
    faults = np.flatnonzero(code[:, 0] == FAULT)
    kept = np.ones(len(code), bool)
    kept[faults] = np.diff(channels.starts)[code[faults, 2]] > 0
    program = replace(program, channels=channels, noisy=True)
    return replace(lowered, program=program, code=keep_rows(code, kept), site_radii=radii)


def _blocks(code: Array) -> Array:
    starts = np.zeros(len(code) + 1, np.int64)
    jumps = np.flatnonzero(code[:, 0] == JUMP)
    starts[jumps + 1] = starts[code[jumps, 2]] = 1
    return np.cumsum(starts)


class _ChannelFactors:
    """A table of channels that grows by what is left of them once a factor is taken out."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._added: list[Array] = []  # the probability of each product of the generators
        self._known: dict[tuple[int, int, float], tuple[float, int]] = {}

    def take_out(self, channel: int, mask: int, share: float) -> tuple[float, int]:
        """Return the chance of the factor, as `take_factor` does, and the channel that is left."""
        key = channel, mask, share
        if key not in self._known:
            chance, rest = take_factor(self._chances(channel), mask, share)
            left = len(self._channels.generators) + len(self._added) if chance else channel
            self._added += [rest] if chance else []
            self._known[key] = chance, left
        return self._known[key]

    def finish(self) -> Channels:
        old = self._channels
        masks = [np.flatnonzero(chances[1:]) + 1 for chances in self._added]
        sums = [np.cumsum(chances[at]) for chances, at in zip(self._added, masks, strict=True)]
        return old._replace(
            starts=np.append(old.starts, old.starts[-1] + np.cumsum([len(at) for at in masks])),
            masks=np.concatenate([old.masks, *masks]),
            cumulative=np.minimum(1.0, np.concatenate([old.cumulative, *sums])),
            generators=np.append(old.generators, [len(c).bit_length() - 1 for c in self._added]),
        )

    def _chances(self, channel: int) -> Array:
        old = self._channels
        if channel >= len(old.generators):
            return self._added[channel - len(old.generators)]
        branches = slice(old.starts[channel], old.starts[channel + 1])
        weights = np.diff(old.cumulative[branches], prepend=0.0)
        chances = np.bincount(old.masks[branches], weights, 1 << old.generators[channel])
        chances[0] = max(0.0, 1 - weights.sum())
        return chances


def take_factor(chances: Array, mask: int, share: float = 1.0) -> tuple[float, Array]:
    """Write a Pauli channel as "`mask` with probability q" and a rest. Return q and the rest.

    q is `share` of its largest value: the least, over the pairs {E, E mask} that occur, of the
    rarer member's part of the pair.
    """
    partners = chances[np.arange(len(chances)) ^ mask]
    pairs = chances + partners
    q = share * float((np.minimum(chances, partners)[pairs > 0] / pairs[pairs > 0]).min())
    if q >= 0.5 - _ROUNDING:  # Either member of each pair would do for the rest.
        return 0.5, np.where(np.arange(len(chances)) & mask & -mask, 0.0, pairs)
    # Each pair keeps its sum, so that rounding is not magnified as q nears 1/2.
    gaps = np.clip((chances - partners) / (1 - 2 * q), -pairs, pairs)
    gaps = np.where(np.abs(gaps) > (1 - _ROUNDING) * pairs, np.sign(gaps) * pairs, gaps)
    return q, (pairs + gaps) / 2


@kernel
def _find_neighbours(search: _Search, rows: Array, window: int) -> None:
    """Fill `search.found` for the sites at these rows of the code."""
    code = search.code
    for site in range(len(rows)):
        axis = search.paulis[code[rows[site], 1]]
        for side in range(2):
            count = 0
            for distance in range(1, window):
                row = rows[site] + (2 * side - 1) * distance
                if not 0 <= row < len(code) or search.blocks[row] != search.blocks[rows[site]]:
                    break
                if count == _MAX_NEIGHBOURS or _blocks_flip(search, row, axis):
                    break
                mask = _product_mask(search, row, axis) if code[row, 0] == FAULT else 0
                if mask:
                    search.found[site, side, count, 0], search.found[site, side, count, 1] = (
                        row,
                        mask,
                    )
                    count += 1


@inlined
def _blocks_flip(search: _Search, row: int, axis: Array) -> bool:
    """Return whether it matters on which side of this row the Pauli `axis` strikes."""
    opcode, a, b = search.code[row, 0], search.code[row, 1], search.code[row, 2]
    if opcode in (FAULT, FEEDBACK):
        return False
    clashes = 0
    for pauli in range(
        a, a + (1 if opcode == CLIFFORD else pauli_count(search.generators, opcode, b))
    ):
        clashes |= anticommute(axis, search.paulis[pauli])
    return clashes != 0


@inlined
def _product_mask(search: _Search, row: int, axis: Array) -> int:
    """Return the generators of a fault whose product is `axis`, up to a phase; 0 if none is."""
    first, count = search.code[row, 1], search.generators[search.code[row, 2]]
    copy_into(search.product, search.paulis[first])
    for step in range(1, 1 << count if count <= _MAX_GENERATORS else 0):  # in Gray order
        if step > 1:
            xor_into(search.product, search.paulis[first + lowest_bit(step)])
        if same_axis(search.product, axis):
            return step ^ (step >> 1)
    return 0
