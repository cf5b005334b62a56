"""The noise as independent sources, each of which adds one of its branches to a row, or nothing.

A channel is split into independent flips where that is exact, and flips with equal rows are merged.
The likeliest branch of each source goes into the base row, so that no odds are above 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Channels
from noisymagic.qubits.stabilizer.flips import Faults
from noisymagic.qubits.stabilizer.scatter import poisson_means

_ROUNDING = 1e-14  # of a channel's total; splitting leaves this much where the truth is 0


class Sources(NamedTuple):
    base: Array  # [word]
    rows: Array  # [branch, word]; a source's branches are adjacent
    odds: Array  # [branch]: its chance over that of nothing
    owners: Array  # [branch]: the number of its source, rising


def independent_sources(base: Array, coins: Array, faults: Faults, channels: Channels) -> Sources:
    single = faults.channels < 0
    flips = [(coins, np.full(len(coins), 0.5))]
    flips.append((faults.rows[faults.starts[single]], faults.chances[single]))
    joint = []
    for channel, which in faults_by_channel(faults):
        means = poisson_means(channels, channel)
        if means is None:
            masks, chances = branches_of(channels, channel)
            joint.append(_distinct_branches(branch_rows(faults, which, masks), chances))
        else:
            masks = np.flatnonzero(means > _ROUNDING * means.sum())
            rows = branch_rows(faults, which, masks).reshape(-1, len(base))
            flips.append((rows, np.tile(-np.expm1(-2 * means[masks]) / 2, len(which))))
    base, several, count = base.copy(), [], 0
    for shift, rows, odds, owners in joint:
        base ^= shift
        alone = np.bincount(owners)[owners] == 1
        flips.append((rows[alone], odds[alone] / (1 + odds[alone])))
        several.append((rows[~alone], odds[~alone], count + owners[~alone]))
        count += owners.max(initial=-1) + 1
    shift, rows, odds = _merge_flips(*map(np.concatenate, zip(*flips, strict=True)))
    several.append((rows, odds, count + np.arange(len(rows))))
    rows, odds, owners = map(np.concatenate, zip(*several, strict=True))
    return Sources(base ^ shift, rows, odds, np.unique(owners, return_inverse=True)[1])


def faults_by_channel(faults: Faults) -> Iterator[tuple[int, Array]]:
    """Yield each channel with the indices of the faults that have it."""
    order = np.argsort(faults.channels, kind="stable")
    channels, starts = np.unique(faults.channels[order], return_index=True)
    for channel, which in zip(channels.tolist(), np.split(order, starts[1:]), strict=False):
        if channel >= 0:
            yield channel, which


def branches_of(channels: Channels, channel: int) -> tuple[Array, Array]:
    """Return the masks of a channel's errors, and their chances."""
    branches = slice(channels.starts[channel], channels.starts[channel + 1])
    return channels.masks[branches], np.diff(channels.cumulative[branches], prepend=0)


def branch_rows(faults: Faults, which: Array, masks: Array) -> Array:
    """Return [fault, mask, word]: the XOR of the rows of the generators in each mask."""
    rows = np.zeros((len(which), len(masks), faults.rows.shape[1]), np.int64)
    for generator in range(int(masks.max(initial=0)).bit_length()):
        rows[:, masks >> generator & 1 == 1] ^= faults.rows[faults.starts[which] + generator, None]
    return rows


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the index of the first row of each kind, and the kind of each row."""
    whole = np.ascontiguousarray(rows).view(np.dtype((np.void, 8 * rows.shape[1]))).ravel()
    _, firsts, kinds = np.unique(whole, return_index=True, return_inverse=True)
    return firsts, kinds


def _merge_flips(rows: Array, chances: Array) -> tuple[Array, Array, Array]:
    """Return what goes into the base, the distinct rows, and their odds.

    A flip of chance p is an odd number of Poisson hits, of mean m = -log(1 - 2p) / 2. The means of
    equal rows add up, and the odds are tanh(m).
    """
    shift = np.bitwise_xor.reduce(rows[chances > 0.5])
    chances = np.minimum(chances, 1 - chances)
    felt = rows.any(axis=1) & (chances > 0)
    rows = rows[felt]
    firsts, kinds = distinct_rows(rows)
    with np.errstate(divide="ignore"):
        means = np.bincount(kinds, -np.log1p(-2 * chances[felt]) / 2)
    return shift, rows[firsts], np.tanh(means)


def _distinct_branches(rows: Array, chances: Array) -> tuple[Array, Array, Array, Array]:
    """Merge each fault's equal rows[fault, branch, word], and take its likeliest for nothing.

    Return what goes into the base, and the rows, odds and faults of the other branches.
    """
    count, branches, words = rows.shape
    keyed = np.zeros((count, branches + 1, words + 1), np.int64)
    keyed[:, 1:, 1:], keyed[:, :, 0] = rows, np.arange(count)[:, None]
    keyed = keyed.reshape(-1, words + 1)
    firsts, kinds = distinct_rows(keyed)
    merged = np.bincount(kinds, np.tile(np.append(max(0, 1 - chances.sum()), chances), count))
    order = np.lexsort((-merged, keyed[firsts, 0]))
    owners, rows, merged = keyed[firsts[order], 0], keyed[firsts[order], 1:], merged[order]
    likeliest = np.searchsorted(owners, np.arange(count))
    others = np.delete(np.arange(len(owners)), likeliest)
    others = others[merged[others] > 0]
    nothing = likeliest[owners[others]]
    shift = np.bitwise_xor.reduce(rows[likeliest])
    return shift, rows[others] ^ rows[nothing], merged[others] / merged[nothing], owners[others]
