"""Predicting the cost of a chunk of shots, from rehearsals whose work is counted and not timed.

The cost follows the number of distinct rows, which grows like a power of the shots below 1.
"""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.checks.checked import Checked
from noisymagic.qubits.checks.table import MAX_ROWS

# Rehearsals go on while the last took less than this, or than this share of the run.
_FREE_SECONDS, _SHARE_OF_RUN, _MOST_SECONDS = 0.002, 0.004, 0.06
_STEP = 8  # from one rehearsal's shots to the next
# Growth pauses once all sets of k faults are found, and resumes with those of k + 1. So beyond the
# rehearsals, time and rows are taken to grow at least with these powers. Neither can pass 1.
_TIME_POWER, _ROWS_POWER = 0.6, 0.8
_SEED = 0x4E4EA45A1
_MARGIN = 2.5  # of a table's capacity over its predicted rows
_SPARE_ROWS = 256
_CHUNK_BYTES = 2**29
_LISTED_BYTES = 2**23  # past this, shuffling leaves the cache
_LONG_CHUNK_SECONDS = 20.0


class _Growth:
    """A quantity measured at rising sizes, and taken to follow the last power beyond them."""

    def __init__(self, least_power: float) -> None:
        self._least_power = least_power
        self.sizes: list[float] = []
        self.values: list[float] = []

    def add(self, size: float, value: float) -> None:
        self.sizes.append(size)
        self.values.append(max(value, 1e-9))

    def at(self, size: float) -> float:
        sizes, values = np.log(self.sizes), np.log(self.values)
        slopes = np.diff(values) / np.diff(sizes)
        power = min(max(slopes[-1], self._least_power), 1.0) if len(slopes) else 1.0
        place = math.log(max(size, 1.0))
        return math.exp(np.interp(place, sizes, values) + power * max(0, place - sizes[-1]))


class Prices:
    """The cost of a chunk of attempted shots, and the chunk that suits a run."""

    def __init__(
        self, checked: Checked, shots: int, max_bytes: float, listing: bool, rival: float = math.inf
    ) -> None:
        """`rival` is the time of another route, beside which rehearsing must stay cheap."""
        self._checked, self._listing = checked, listing
        self._peaks, self._rows = _Growth(_ROWS_POWER), _Growth(0.0)
        self._walks, self._passes = _Growth(_TIME_POWER), _Growth(_TIME_POWER)
        self._rehearse(shots, max_bytes, rival)
        self.chunk = self._choose_chunk(shots, max_bytes)
        self.total_seconds = self._total_seconds(shots, self.chunk)
        #: The part of that which a narrower register would shorten.
        self.dense_seconds = shots / self.chunk * self._dense_seconds(self.chunk)

    def capacity(self, shots: int) -> int:
        rows = _MARGIN * self._peaks.at(shots * self._checked.unit)
        return int(min(rows + _SPARE_ROWS, MAX_ROWS))

    def memory_bytes(self, shots: int) -> float:
        return self._checked.memory_bytes(self.capacity(shots)) + 2 * self._listed_bytes(shots)

    def seconds(self, shots: int) -> float:
        word = unit_costs.KEPT_WORD + unit_costs.KEPT_COIN * len(self._checked.loose_coins)
        walking = self._walks.at(shots * self._checked.unit)
        listing = self._listed_bytes(shots) / 8 * word
        return unit_costs.CHECKS_CHUNK + walking + self._dense_seconds(shots) + listing

    def _total_seconds(self, shots: int, chunk: int) -> float:
        chunks, rest = divmod(shots, chunk)
        return chunks * self.seconds(chunk) + bool(rest) * self.seconds(rest)

    def _listed_bytes(self, shots: int) -> float:
        return self._listing * 8.0 * shots * self._checked.unit * len(self._checked.course.outputs)

    def _dense_seconds(self, shots: int) -> float:
        """Beyond the rehearsals, the passes grow at least as the rows do."""
        checked, passes, size = self._checked, self._passes, shots * self._checked.unit
        if not passes.sizes:
            paths = self._rows.at(size) * 2.0 ** min(99, len(checked.course.byproducts))
            touching = costs.first_touch_seconds(checked.memory_bytes(1))
            return touching + max(1.0, min(size, paths)) * checked.pass_seconds
        last = min(size, passes.sizes[-1])
        return max(passes.at(size), passes.at(last) * self._rows.at(size) / self._rows.at(last))

    def _rehearse(self, shots: int, max_bytes: float, rival: float) -> None:
        checked, stop = self._checked, new_flag()
        size, most, capacity = 1.0, max(1.0, math.ceil(shots * checked.unit)), _SPARE_ROWS
        passing = checked.pass_seconds < 10 * _FREE_SECONDS and checked.memory_bytes(1) < max_bytes
        while True:
            walked = checked.walk_shots(size, capacity, _SEED, 0, stop)
            assert walked is not None
            self._peaks.add(size, walked.peak)
            self._rows.add(size, max(1, len(walked.rows)))
            self._walks.add(size, walked.seconds)
            if passing and (passed := checked.pass_shots(walked, _SEED, 0, stop)):
                self._passes.add(size, passed[1] + checked.pass_seconds)
            chunk = (
                self._choose_chunk(shots, max_bytes) if walked.seconds > _FREE_SECONDS else shots
            )
            budget = _SHARE_OF_RUN * min(self._total_seconds(shots, chunk), rival)
            budget = min(max(_FREE_SECONDS, budget), _MOST_SECONDS)
            passing = passing and self._passes.values[-1] < budget + 2 * checked.pass_seconds
            capacity = _STEP * walked.peak + _SPARE_ROWS
            cramped = capacity * checked.itinerary.row_bytes > max_bytes
            if size == most or walked.seconds > budget or cramped:
                return
            size = min(most, size * _STEP)

    def _choose_chunk(self, shots: int, max_bytes: float) -> int:
        """Long chunks merge more rows. Short ones fit in memory, and spread over more threads."""
        chunk, least = shots, self.memory_bytes(1)
        room = least + max(0.0, min(_CHUNK_BYTES, (max_bytes - least) / 2))
        while chunk > 1 and (
            self.memory_bytes(chunk) > room or self._listed_bytes(chunk) > _LISTED_BYTES
        ):
            chunk = math.ceil(chunk / 2)
        best = self.seconds(chunk) / chunk
        while chunk > 1 and (seconds := self.seconds(chunk)) > 4 * costs.CHUNK_SECONDS:
            half = math.ceil(chunk / 2)
            shortened = seconds > _LONG_CHUNK_SECONDS and self.seconds(half) < 0.8 * seconds
            if not shortened and self.seconds(half) > 1.15 * best * half:
                break
            chunk = half
        return chunk
