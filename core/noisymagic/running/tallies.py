"""A post-selected circuit made ready to count its discards and errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import MAX_TALLY_SHOTS, Options, check_tally_shots
from noisymagic.running.reading import Reading
from noisymagic.running.run import PlannedRun
from noisymagic.running.trials import choose_selected
from noisymagic.tally import Tally


def prepare_tally(reading: Reading, shots: int, options: Options) -> TallyRun:
    """Plan a tally of `shots` attempted shots, however costly it would be."""
    shots = check_tally_shots(shots)
    return TallyRun(choose_selected(reading, shots, options, "tally"), shots, options)


class TallyRun(PlannedRun[Tally]):
    """A planned tally. It can be taken any number of times, from several threads at once."""

    _most_shots = MAX_TALLY_SHOTS

    def tally(self, seed: int | None, cancellation: Cancellation | None = None) -> Tally:
        """Count the shots of `seed`, which are the same on any threads or executor.

        Whatever ends it early, the error's `partial` is the tally of the shots that were finished.
        """
        return replace(self._draw(seed, cancellation), error_bound=self._choice.error_bound)

    def _left_over(self, prefix: Tally) -> tuple[Samples, Tally]:
        return Samples(np.zeros((0, 0), np.uint8)), replace(prefix, error_bound=1.0)
