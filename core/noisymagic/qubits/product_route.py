"""Parts of a program that share no qubit and no bit are sampled apart, so their costs add."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.streams import new_stream
from noisymagic.route import Estimate, Route, Samples


class ProductRoute(Route):
    def __init__(self, factors: list[Route]) -> None:
        self._factors = factors
        parts = [factor.estimate for factor in factors]
        slowest = max(parts, key=lambda part: part.seconds)
        worst = sum(part.worst_magic for part in parts)
        self.estimate = Estimate(
            engine="low_rank" if any(part.engine == "low_rank" for part in parts) else "exact",
            route=f"{len(parts)} factors",
            error_bound=sum(part.error_bound for part in parts),
            seconds=sum(part.seconds for part in parts),
            memory_bytes=max(part.memory_bytes for part in parts),
            chunk_shots=max(
                part.chunk_shots for part in parts if part.seconds >= slowest.seconds / 20
            ),
            expected_magic=sum(part.expected_magic for part in parts),
            worst_magic=worst,
            cutoff=worst if any(part.cutoff is not None for part in parts) else None,
            log2_rank=_largest([part.log2_rank for part in parts]),
            width=_largest([part.width for part in parts]),
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        parts = []
        for index, factor in enumerate(self._factors):
            own_seed, step = int(new_stream(seed, index, -1)[0]) >> 1, factor.estimate.chunk_shots
            chunks = []
            for start in range(first, first + count, step):
                chunks.append(
                    factor.sample(own_seed, start, min(step, first + count - start), stop)
                )
                if stop[0]:
                    break
            parts.append(np.concatenate([chunk.packed for chunk in chunks]))
        done = min(map(len, parts))
        return Samples(np.bitwise_or.reduce([part[:done] for part in parts]))


def _largest(values: list[int | None]) -> int | None:
    return max((value for value in values if value is not None), default=None)
