"""Threads with no chunk left to start help the others to finish their long shots.

A long shot is a race: numbered rounds, of which the earliest that succeeds gives the shot. So the
result does not depend on which threads play them.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from noisymagic.kernels.jit import Array
from noisymagic.route import Player
from noisymagic.running.execution.cancellation import Cancellation


@dataclass(eq=False)
class _Race:
    new_player: Callable[[], Player]
    over: Cancellation = field(default_factory=Cancellation)
    started: int = 0
    playing: set[int] = field(default_factory=set)
    successes: dict[int, Array] = field(default_factory=dict)
    result: Array | None = None

    @property
    def is_open(self) -> bool:
        return not (self.successes or self.over.cancelled)


class Crew:
    """The threads of one run. Each calls `race` for its own shots, and then `help_others`."""

    def __init__(self, threads: int, stop: Cancellation) -> None:
        self._owners, self._stop = threads, stop
        self._races: list[_Race] = []
        self._changed = threading.Condition()

    def race(self, new_player: Callable[[], Player]) -> Array | None:
        """Return the result of the earliest round that succeeds, or None if the run is stopped."""
        race = _Race(new_player)
        with self._changed:
            self._races.append(race)
            self._changed.notify_all()
        try:
            with self._stop.notifying(race.over.cancel), race.over.notifying(self._wake):
                self._play(race)
                with self._changed:
                    self._changed.wait_for(lambda: race.over.cancelled)
        finally:
            race.over.cancel()  # After an error here, the helpers must not play on.
            with self._changed:
                self._races.remove(race)
        return race.result

    def help_others(self) -> None:
        """Play in other threads' races, the oldest first, until every thread has come here."""
        with self._changed:
            self._owners -= 1
            self._changed.notify_all()
        with self._stop.notifying(self._wake):
            while race := self._wait_for_race():
                self._play(race)

    def _wait_for_race(self) -> _Race | None:
        with self._changed:
            while self._owners and not self._stop.cancelled:
                for race in self._races:
                    if race.is_open:
                        return race
                self._changed.wait()
        return None

    def _play(self, race: _Race) -> None:
        play = race.new_player()
        while (turn := self._start_round(race)) is not None:
            if self._end_round(race, turn, play(turn, race.over.flag)):
                race.over.cancel()  # The later rounds no longer matter.

    def _start_round(self, race: _Race) -> int | None:
        with self._changed:
            if not race.is_open:
                return None
            race.playing.add(race.started)
            race.started += 1
            return race.started - 1

    def _end_round(self, race: _Race, turn: int, found: Array | None) -> bool:
        """Return whether this decides the race."""
        with self._changed:
            if race.over.cancelled:  # The round may have been cut short, which is no failure.
                return False
            race.playing.remove(turn)
            if found is not None:
                race.successes[turn] = found
            if race.successes and all(min(race.successes) < other for other in race.playing):
                race.result = race.successes[min(race.successes)]
            return race.result is not None

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()
