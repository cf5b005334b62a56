"""Routes whose shots, costs and timing a test controls."""

from __future__ import annotations

import os
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from noisymagic.program.builder import ProgramBuilder
from noisymagic.route import Estimate, Route, Samples
from noisymagic.running.options import Options
from noisymagic.running.planning.choosing import Choice
from noisymagic.running.reading import Reading, read
from noisymagic.running.run import Run, prepare

PATIENCE_SECONDS = 30


def estimate(**changes):
    return replace(Estimate("exact", "fake", 0.0, 1.0, 1e3, 10, 0.0, 0), **changes)


def numbered(seed, first, count, logs=False):
    """Shot s holds the number seed + s, and logs s as many times as s leaves over from 3."""
    shots = np.arange(first, first + count)
    packed = (seed + shots).astype("<u4").view(np.uint8).reshape(count, 4)
    if not logs:
        return Samples(packed)
    return Samples(packed, np.repeat(shots, shots % 3).astype(np.int32), np.cumsum(shots % 3))


def assert_equal(samples, expected):
    for name in ("packed", "log", "log_ends"):
        np.testing.assert_array_equal(getattr(samples, name), getattr(expected, name), strict=True)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "What the test was waiting for never happened."
        time.sleep(0.005)


@dataclass
class NumberedRoute(Route):
    """Shot `stuck` lasts until it is stopped, or until `folder` holds a file named "go"."""

    estimate: Estimate = field(default_factory=estimate)
    logs: bool = False
    stuck: int | None = None
    broken: int | None = None
    folder: Path | None = None  # where it leaves word of what happened, for other processes

    def sample(self, seed, first, count, stop):
        assert first % self.estimate.chunk_shots == 0
        assert 0 < count <= self.estimate.chunk_shots
        if self.broken in range(first, first + count):
            if self.stuck is not None:
                wait_until((self.folder / "stuck").exists)
            raise ArithmeticError(f"Shot {self.broken} is broken.")
        if self.stuck in range(first, first + count):
            self._note("stuck")
            wait_until(lambda: stop[0] or (self.folder / "go").exists())
            if stop[0]:
                self._note("stopped")
                count = self.stuck - first
        self._note(f"done-{first}")
        return numbered(seed, first, count, self.logs)

    def _note(self, event):
        if self.folder is not None:
            draft = self.folder / f"draft-{os.getpid()}-{threading.get_ident()}"
            draft.write_text(str(os.getpid()))
            draft.replace(self.folder / event)


def write_coins(builder, count=32):
    for bit in builder.new_bits(count, output=True):
        builder.clifford("h", 0)
        builder.measure("Z", [0], bit)


def prepared(translate, num_qubits, shots, options, fermionic=False):
    return prepare(read(translate, num_qubits, options.noise, fermionic), shots, options)


def coins(num_qubits=1):
    """Return the reading of a circuit with 32 output bits."""
    builder = ProgramBuilder(num_qubits, Options().noise)
    write_coins(builder)
    return Reading(builder.finish())


def run_of(route, shots, num_qubits=1, **options):
    """Return a run of 32 output bits that samples from `route`."""
    return Run(Choice(coins(num_qubits), route), shots, Options(**options))


def when(condition, action):
    """Call `action` on another thread once `condition` holds. The list returned gets the time."""
    times = []

    def watch():
        wait_until(condition)
        times.append(time.monotonic())
        action()

    threading.Thread(target=watch, daemon=True).start()
    return times
