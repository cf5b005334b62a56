"""Drawing the faults of many shots at once, at a constant cost for each.

A row that is added a Poisson number of times, with mean m, is flipped with probability
(1 - exp(-2m)) / 2. Most Pauli channels are products of such flips, one for each product of their
generators. All of them together are one Poisson process: draw how many hits a block of shots gets,
and give each hit a shot and a row. Equal rows merge by adding their means.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, load, padded, store
from noisymagic.kernels.streams import random_word, uniform
from noisymagic.program.ops import Channels
from noisymagic.qubits import unit_costs
from noisymagic.qubits.stabilizer.flips import Faults

_BLOCK_SHOTS = 256  # whose flips stay in the nearest cache
_MAX_GENERATORS = 6
_MAX_MEAN = 2.0  # hits from one fault; it would be infinite for a fair coin
_ROUNDING = 1e-14  # of a mean, as a share of its channel's


@dataclass(frozen=True)
class Scatter:
    """Distinct rows, and an alias table that draws them in proportion to their means."""

    rows: Array  # [row, word]; if longer than two words, padded with zeros to whole lanes
    mean: float  # hits in a shot
    thresholds: Array  # [slot]: a slot keeps its own row if 63 random bits are below this
    aliases: Array  # [slot]: the row that it takes otherwise

    @property
    def shot_seconds(self) -> float:
        return self.mean * (unit_costs.SCATTER_HIT + unit_costs.SCATTER_WORD * self.rows.shape[1])

    def add_to(self, flips: Array, stream: Array) -> None:
        """Add the rows of each shot's hits to flips[shot, word], which is contiguous."""
        sizes = np.diff(np.append(np.arange(0, len(flips), _BLOCK_SHOTS), len(flips)))
        generator = np.random.default_rng(int(random_word(stream)) % 2**64)
        hits = generator.poisson(self.mean * sizes)
        _scatter(self.rows, self.thresholds, self.aliases, hits, flips.ravel(), len(flips), stream)


def split_faults(faults: Faults, channels: Channels) -> tuple[Scatter | None, Faults]:
    """Return the faults that are products of Poisson flips, and the rest."""
    single = (faults.channels < 0) & (faults.chances < -np.expm1(-2 * _MAX_MEAN) / 2)
    rows, means = [faults.rows[faults.starts[single]]], [-np.log1p(-2 * faults.chances[single]) / 2]
    taken = single.copy()
    by_size: dict[int, dict[int, Array]] = {}
    for channel in np.unique(faults.channels[faults.channels >= 0]).tolist():
        own_means = poisson_means(channels, channel)
        if own_means is not None:
            by_size.setdefault(int(channels.generators[channel]), {})[channel] = own_means
    for generators, known in by_size.items():
        uses = np.isin(faults.channels, list(known))
        products = np.zeros((uses.sum(), 1, faults.rows.shape[1]), np.int64)
        for generator in range(generators):
            added = products ^ faults.rows[faults.starts[uses] + generator, None]
            products = np.concatenate([products, added], axis=1)
        rows.append(products.reshape(-1, faults.rows.shape[1]))
        which = np.searchsorted(list(known), faults.channels[uses])
        means.append(np.array(list(known.values()))[which].ravel())
        taken |= uses
    rest = Faults(
        faults.chances[~taken], faults.channels[~taken], faults.starts[~taken], faults.rows
    )
    return _merge(np.concatenate(rows), np.concatenate(means)), rest


def poisson_means(channels: Channels, channel: int) -> Array | None:
    """Return the mean hits of each mask of generators, or None if the channel is no such product.

    A character s of the masks has the expectation exp(-2 * the sum of the means with s.mask odd).
    """
    if not 0 < channels.generators[channel] <= _MAX_GENERATORS:
        return None
    branches = slice(channels.starts[channel], channels.starts[channel + 1])
    masks = np.arange(1 << channels.generators[channel])
    odd = np.bitwise_count(masks[:, None] & masks) & 1
    reversals = odd[:, channels.masks[branches]] @ np.diff(channels.cumulative[branches], prepend=0)
    if reversals.max() >= -np.expm1(-2 * _MAX_MEAN) / 2:
        return None
    means = (1.0 - 2.0 * odd) @ np.log1p(-2 * reversals) / len(masks)
    means[0] = 0
    return np.maximum(means, 0) if means.min() >= -_ROUNDING * means.sum() else None


def _merge(rows: Array, means: Array) -> Scatter | None:
    felt = rows.any(axis=1) & (means > 0)
    if not felt.any():
        return None
    rows = rows[felt]
    whole_rows = rows.view(np.dtype((np.void, rows.strides[0]))).ravel()
    _, firsts, merged = np.unique(whole_rows, return_index=True, return_inverse=True)
    slots = 1 << (len(firsts) - 1).bit_length()
    shares = np.bincount(merged, means[felt], slots).astype(float)
    mean = float(shares.sum())
    shares *= slots / mean
    aliases = np.full(slots, np.argmax(shares))
    _pair_slots(shares, aliases, np.flatnonzero(shares < 1), np.flatnonzero(shares >= 1))
    thresholds = (np.clip(shares, 0, 1 - 2.0**-53) * 2.0**63).astype(np.int64)
    words = rows.shape[1]
    distinct = aligned_zeros((len(firsts), padded(words) if words > 2 else words))
    distinct[:, :words] = rows[firsts]
    return Scatter(distinct, mean, thresholds, aliases)


@kernel
def _pair_slots(shares: Array, aliases: Array, light: Array, heavy: Array) -> None:
    """Fill up each light slot from a heavy one (Walker). Overwrites shares[slot], aliases[slot]."""
    donor = 0
    for slot in light:
        while donor < len(heavy):
            aliases[slot] = heavy[donor]
            shares[heavy[donor]] -= 1 - shares[slot]
            if shares[heavy[donor]] >= 1:
                break
            slot = heavy[donor]  # It has become light, and is filled up next.
            donor += 1


@kernel
def _scatter(
    rows: Array,
    thresholds: Array,
    aliases: Array,
    hits: Array,
    flips: Array,
    shots: int,
    stream: Array,
) -> None:
    """Add hits[block] random rows to random shots of each block. `flips` is flattened.

    A row's padding reaches into the next shot and changes nothing there. It must not pass the end.
    """
    words, width = len(flips) // shots, rows.shape[1]
    for block in range(len(hits)):
        first = block * _BLOCK_SHOTS
        size = min(_BLOCK_SHOTS, shots - first)
        for _ in range(hits[block]):
            bits = random_word(stream)
            slot = bits & (len(aliases) - 1)
            shot = bits >> 56 & 255 if size == _BLOCK_SHOTS else int(uniform(stream) * size)
            own = int((random_word(stream) & 0x7FFFFFFFFFFFFFFF) < thresholds[slot])
            row, place = rows[aliases[slot] ^ (aliases[slot] ^ slot) & -own], (first + shot) * words
            if width >= WIDTH and place + width <= len(flips):
                for word in range(0, width, WIDTH):
                    store(flips, place + word, load(flips, place + word) ^ load(row, word))
            else:
                for word in range(words):
                    flips[place + word] ^= row[word]
