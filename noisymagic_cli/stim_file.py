"""A Stim file, as each command needs it."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Literal

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.selection import Selection
from noisymagic.running.options import Options
from noisymagic.running.reading import Reading
from noisymagic_cli.circuit import Circuit, Register
from noisymagic_cli.errors import CommandError
from noisymagic_cli.source import Source
from stim_noisymagic.parsing import parse
from stim_noisymagic.readings import (
    chosen_detectors,
    detector_reading,
    measurement_reading,
    reference_bits,
)
from stim_noisymagic.rewriting import with_scaled_noise


class StimFile:
    NO_OBSERVABLE = "The circuit has no OBSERVABLE_INCLUDE, so no shot can be an error."

    def __init__(self, source: Source, arguments: Namespace) -> None:
        for flag in ("measure_all", "input", "expect"):
            if getattr(arguments, flag):
                name = flag.replace("_", "-")
                raise source.error(None, f"--{name} is for OpenQASM, and this is a Stim file.")
        self.source, self._arguments = source, arguments
        self.block = parse(source.text)

    def for_sampling(self, options: Options) -> Circuit:
        """Its columns are the measurements."""
        if self._postselect(default=None) is not None:
            raise self.source.error(None, "For the kept shots of a Stim file, use `detect`.")
        if not self.block.measurements:
            raise self.source.error(None, "The circuit measures nothing.")
        register = Register("measurements", self.block.measurements, "measurements")
        return Circuit(measurement_reading(self.block, options), [register], first_leftmost=True)

    def for_detecting(self, options: Options) -> tuple[Reading, Array]:
        """Return the detectors and observables, and the bits that their flips are taken against."""
        block = self.block
        self._check_parities()
        chosen = chosen_detectors(block, self._postselect(default=None))
        reading = detector_reading(block, options, None, raw=True)
        if self._arguments.raw:
            reference = np.zeros(block.detectors + block.observables, np.uint8)
        else:
            reference = reference_bits(block, reading.program, options, True)
        return reading.selecting(Selection({at: int(reference[at]) for at in chosen})), reference

    def for_counting(self, options: Options, noise_factor: float | None = None) -> Circuit:
        self._check_parities()
        block = self.block if noise_factor is None else with_scaled_noise(self.block, noise_factor)
        postselect = self._postselect(default="all")
        return Circuit(detector_reading(block, options, postselect, self._arguments.raw), [])

    def _check_parities(self) -> None:
        if not self.block.detectors + self.block.observables:
            raise self.source.error(None, "The circuit has no DETECTOR and no OBSERVABLE_INCLUDE.")

    def _postselect(self, default: Literal["all"] | None) -> Literal["all"] | list[int] | None:
        if self._arguments.postselect is None:
            return default
        text = ",".join(self._arguments.postselect)
        if text in ("all", "none"):
            return "all" if text == "all" else None
        detectors: list[int] = []
        for part in text.split(","):
            ends = re.fullmatch(r"\s*D?(\d{1,18})(?:-D?(\d{1,18}))?\s*", part)
            if ends is None or int(ends[1]) > int(ends[2] or ends[1]):
                raise CommandError(
                    "For a Stim file, --postselect takes all, none, or detectors such as 0,4-7, "
                    f"got '{part}'."
                )
            last = int(ends[2] or ends[1])  # The adapter names it if it is out of range.
            detectors += [*range(int(ends[1]), min(last, self.block.detectors)), last]
        return detectors
