"""Parts of a program that share no qubit and no bit are sampled apart, so their costs add."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from noisymagic.errors import keep_shots
from noisymagic.kernels.jit import Array
from noisymagic.kernels.streams import new_stream
from noisymagic.route import Estimate, Route, Samples, SharedChunkRoute

# How much more than its factors alone a product may cost, for the sake of shorter chunks.
_SHORT_CHUNK_PREMIUM = 1.25


class ProductRoute(SharedChunkRoute):
    """Every factor starts anew in each of the product's chunks, which can waste its shared work."""

    def __init__(self, factors: list[Route]) -> None:
        # Those with the longest chunks go first, so that a stop finds the most shots finished.
        self._factors = sorted(factors, key=lambda factor: -factor.estimate.chunk_shots)
        parts = [factor.estimate for factor in factors]
        slowest = max(parts, key=lambda part: part.seconds)
        chunk = _choose_chunk(parts, slowest.chunk_shots)
        worst = sum(part.worst_magic for part in parts)
        self.estimate = Estimate(
            engine="low_rank" if any(part.engine == "low_rank" for part in parts) else "exact",
            route=f"{len(parts)} factors",
            error_bound=sum(part.error_bound for part in parts),
            seconds=_seconds(parts, chunk),
            memory_bytes=max(part.memory_bytes for part in parts),
            chunk_shots=chunk,
            expected_magic=sum(part.expected_magic for part in parts),
            worst_magic=worst,
            cutoff=worst if any(part.cutoff is not None for part in parts) else None,
            log2_rank=_largest([part.log2_rank for part in parts]),
            width=_largest([part.width for part in parts]),
            obstacle=slowest.obstacle,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return self._sample(seed, first, count, stop, map)

    def sample_together(
        self, seed: int, first: int, count: int, stop: Array, pool: ThreadPoolExecutor, threads: int
    ) -> Samples:
        return self._sample(seed, first, count, stop, pool.map)

    def _sample(
        self, seed: int, first: int, count: int, stop: Array, map_: Callable[..., Iterable[Any]]
    ) -> Samples:
        chunk = self.estimate.chunk_shots

        def draw(piece: tuple[int, int, int]) -> Array | None:
            index, start, shots = piece
            factor, own_seed = self._factors[index], int(new_stream(seed, index, -1)[0]) >> 1
            step = factor.estimate.chunk_shots
            # A factor numbers its shots so that each of its chunks starts at a multiple of `step`.
            own_first = first // chunk * -(-chunk // step) * step + start
            try:
                return None if stop[0] else factor.sample(own_seed, own_first, shots, stop).packed
            except Exception as error:
                # The factor's own finished shots lack the bits of the others.
                keep_shots(error, Samples(np.zeros((0, 0), np.uint8)))
                raise

        pieces = [
            (index, start, min(factor.estimate.chunk_shots, count - start))
            for index, factor in enumerate(self._factors)
            for start in range(0, count, factor.estimate.chunk_shots)
        ]
        packed, done = np.zeros((0, 0), np.uint8), count
        for (_, start, shots), drawn in zip(pieces, map_(draw, pieces), strict=True):
            if drawn is None or len(drawn) < shots:
                done = min(done, start + (0 if drawn is None else len(drawn)))
            if drawn is not None:
                packed = packed if len(packed) else np.zeros((count, drawn.shape[1]), np.uint8)
                packed[start : start + len(drawn)] |= drawn
        return Samples(packed[:done])


def _seconds(parts: list[Estimate], chunk: int) -> float:
    """A factor's chunk that is cut short is priced as a whole one, which it cannot exceed."""
    return sum(
        part.seconds * -(-chunk // part.chunk_shots) * part.chunk_shots / chunk for part in parts
    )


def _choose_chunk(parts: list[Estimate], shortest: int) -> int:
    """Return the shortest chunk that wastes little, since short ones spread over more workers."""
    longest = max(part.chunk_shots for part in parts)
    chunks = [longest]
    while chunks[-1] > shortest:
        chunks.append(max(shortest, -(-chunks[-1] // 2)))
    affordable = _SHORT_CHUNK_PREMIUM * min(_seconds(parts, chunk) for chunk in chunks)
    return min(chunk for chunk in chunks if _seconds(parts, chunk) <= affordable)


def _largest(values: list[int | None]) -> int | None:
    return max((value for value in values if value is not None), default=None)
