"""What an engine offers the runner: a priced way to draw the shots of one program."""

from __future__ import annotations

import abc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.selection import Selection
from noisymagic.tally import Tally

#: What a run returns: every shot, the shots that post-selection keeps, or only their counts.
Answer = Literal["shots", "kept", "tally"]
#: Plays the round with this number. It returns None if the round fails, or the flag stops it.
Player = Callable[[int, Array], Array | None]
#: Makes a player for each thread that joins, and returns the earliest success. None if stopped.
Race = Callable[[Callable[[], Player]], Array | None]


@dataclass(frozen=True)
class Samples:
    """Consecutive shots, without the `discards` that post-selection took out from among them.

    Row s of `packed` holds shot s, with output bit i at position i % 8 of byte i // 8. The log
    of shot s is log[log_ends[s - 1] : log_ends[s]]; `log_ends` is empty if nothing logs.
    """

    packed: Array
    log: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    log_ends: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    discards: int = 0

    def __len__(self) -> int:
        return len(self.packed)

    @property
    def attempted(self) -> int:
        return len(self.packed) + self.discards

    def keeping(self, kept: Array) -> Samples:
        """Discard the shots that are False in `kept`."""
        packed = self.packed[kept]
        discards = self.attempted - len(packed)
        if not len(self.log_ends):
            return Samples(packed, discards=discards)
        lengths = np.diff(self.log_ends, prepend=0)
        log = self.log[: self.log_ends[-1]][np.repeat(kept, lengths)]
        return Samples(packed, log, np.cumsum(lengths[kept]), discards)


@dataclass(frozen=True)
class Request:
    """What the caller asks of an engine. `method` and `recipe` are the options of those names."""

    shots: int
    delta: float
    method: str
    recipe: str
    max_memory_bytes: float
    selection: Selection = field(default_factory=Selection)
    answer: Answer = "shots"


class Obstacle(NamedTuple):
    """What in a circuit makes a route costly, in the words of a refusal."""

    cause: str  # whole sentences
    way_out: str  # completes "To make it fit, try ..."


@dataclass(frozen=True)
class Estimate:
    """What a route costs and promises. It depends on fixed constants only, never on a clock."""

    engine: str  # "exact", "low_rank" or "gaussian"
    route: str  # how that engine goes about it, in a word or two
    error_bound: float
    seconds: float  # for all the shots on one core; may be infinite
    memory_bytes: float  # for each thread, without the samples
    chunk_shots: int  # `Route.sample` takes the shots in runs of this length
    expected_magic: float  # sites that stay magic in a trajectory
    worst_magic: int
    cutoff: int | None = None  # trajectories with more magic sites are drawn again
    log2_rank: int | None = None  # of the costliest trajectory's superposition
    width: int | None = None  # qubits in the dense register
    obstacle: Obstacle | None = None


class Priced(Protocol):
    @property
    def estimate(self) -> Estimate: ...


class Route(abc.ABC):
    """One way to sample a program. It is picklable, and several threads may use it at once."""

    estimate: Estimate

    @abc.abstractmethod
    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        """Draw shots `first` to `first + count - 1` of the run with this seed, in [0, 2^63).

        `first` is a multiple of `estimate.chunk_shots`, and `count` is at most that. Once another
        thread sets `stop[0]` (one uint8), it returns promptly with the shots finished so far.
        A shot that post-selection will discard may be left unfinished after its first failed check.
        An error may carry the shots that were finished before it: see `errors.keep_shots`.
        """


class KeptRoute(Route):
    """A route for the answer "kept", which attempts `count` shots but returns only kept ones."""


class TallyRoute(abc.ABC):
    """A route for the answer "tally", which counts shots without drawing each of them."""

    estimate: Estimate

    @abc.abstractmethod
    def tally(self, seed: int, first: int, count: int, stop: Array) -> Tally:
        """Count a chunk, as in `Route.sample`. If it is stopped, return a tally of 0 shots."""


class SharedChunkRoute(Route):
    """A route that can spread one chunk over threads, when a run has fewer chunks than threads."""

    @abc.abstractmethod
    def sample_together(
        self, seed: int, first: int, count: int, stop: Array, pool: ThreadPoolExecutor, threads: int
    ) -> Samples:
        """Return the same shots as `sample`. The `threads` threads of `pool` are its alone."""


class RacingRoute(Route):
    """A route whose shots are searches, which idle threads can join if `has_long_shots`."""

    has_long_shots: bool

    @abc.abstractmethod
    def sample_racing(self, seed: int, first: int, count: int, stop: Array, race: Race) -> Samples:
        """Return the same shots as `sample`."""
