"""A Stim circuit that may hold T gates, and all that can be asked of it."""

from __future__ import annotations

import codecs
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from noisymagic.running.options import Options, check_seed, check_tally_shots
from noisymagic.running.planning.plan import Plan
from noisymagic.running.run import prepare
from noisymagic.running.tallies import prepare_tally
from noisymagic.tally import Tally
from stim_noisymagic.parsing import parse
from stim_noisymagic.printing import exact_text, to_stim
from stim_noisymagic.readings import (
    Postselect,
    detector_reading,
    measurement_reading,
    require_observable,
)
from stim_noisymagic.rewriting import with_sweep_bits
from stim_noisymagic.samplers import DetectorSampler, MeasurementSampler

if TYPE_CHECKING:
    from noisymagic.running.error_rates import ErrorRate
    from stim_noisymagic.faults import Fault


class Circuit:
    """A circuit in Stim's language, with the gates and tags of Clifft, Tsim and SymFT.

    The methods' `options` are `magic_noise`, `delta`, `method`, `recipe`, `threads`, `executor`,
    `progress`, `max_seconds` and `max_memory_mb`. `postselect` is "all", None or the indices of the
    detectors that must not fire. Detectors and observables are flips against the noiseless
    reference shot, or plain parities if `raw`.

    Args:
        text: The circuit's text, or a `stim.Circuit`, whose tags may carry T gates and rotations.
        sweep_bits: The values of sweep[0], sweep[1] and so on. Those not given are 0.

    Raises:
        ValueError: If the text is not a circuit. The message starts with the line's number.
    """

    def __init__(self, text: str | stim.Circuit = "", *, sweep_bits: ArrayLike = ()) -> None:
        if not isinstance(text, str | stim.Circuit):
            raise TypeError(
                f"Expected a circuit's text or a stim.Circuit, got {type(text).__name__}. "
                "Circuit.from_file reads a file."
            )
        bits = np.asarray(sweep_bits)
        if bits.ndim != 1 or not np.isin(bits, (0, 1)).all():
            raise ValueError(f"sweep_bits must be a list of zeros and ones, got {sweep_bits!r}.")
        self._text = text if isinstance(text, str) else exact_text(text)
        self._sweep_bits = bits.astype(int).tolist()
        self._block = with_sweep_bits(parse(self._text), np.flatnonzero(bits).tolist())

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, sweep_bits: ArrayLike = ()) -> Circuit:
        """Read a file in UTF-8, or in UTF-16 with a byte order mark."""
        data = Path(path).read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return cls(data.decode("utf-16" if wide else "utf-8", "replace"), sweep_bits=sweep_bits)

    @property
    def num_qubits(self) -> int:
        """One more than the highest qubit's number, as in Stim."""
        return max(self._block.qubits(coordinates=True), default=-1) + 1

    @property
    def num_measurements(self) -> int:
        return self._block.measurements

    @property
    def num_detectors(self) -> int:
        return self._block.detectors

    @property
    def num_observables(self) -> int:
        return self._block.observables

    def to_stim(self) -> stim.Circuit:
        """Return a `stim.Circuit` whose tags carry what Stim lacks, such as S[T] for a T gate.

        Stim ignores tags, so on its own it simulates a Clifford stand-in.
        """
        return to_stim(self._block)

    def plan(
        self,
        shots: int,
        *,
        of: str | None = None,
        postselect: Postselect = "all",
        raw: bool = False,
        **options: Any,
    ) -> Plan:
        """Return what a run would cost and promise, however costly it is.

        `of` is "measurements", "detectors" or "tally". It defaults to "detectors" if the circuit
        has a detector or an observable. `postselect` and `raw` matter only to a tally.
        """
        block, settings = self._block, Options(**options)
        if of is None:
            of = "detectors" if block.detectors or block.observables else "measurements"
        if of == "measurements":
            return prepare(measurement_reading(block, settings), shots, settings).plan
        if of == "detectors":
            return prepare(detector_reading(block, settings, None, raw=True), shots, settings).plan
        if of == "tally":
            reading = detector_reading(block, settings, postselect, raw)
            return prepare_tally(reading, shots, settings).plan
        raise ValueError(f'of must be "measurements", "detectors", "tally" or None, got {of!r}.')

    def compile_sampler(
        self,
        seed: int | None = None,
        *,
        skip_reference_sample: bool = False,
        reference_sample: ArrayLike | None = None,
        **options: Any,
    ) -> MeasurementSampler:
        """Return a sampler of the measurements.

        As in Stim, `skip_reference_sample` gives their flips against the reference shot instead,
        and `reference_sample` gives those flips XOR its own bits.
        """
        if skip_reference_sample:
            if reference_sample is not None:
                raise ValueError("Give skip_reference_sample=True or a reference_sample, not both.")
            reference_sample = np.zeros(self.num_measurements, bool)
        return MeasurementSampler(self._block, seed, reference_sample, Options(**options))

    def compile_detector_sampler(
        self, seed: int | None = None, raw: bool = False, **options: Any
    ) -> DetectorSampler:
        """Return a sampler of the detectors and observables, which discards no shot."""
        return DetectorSampler(self._block, seed, raw, Options(**options))

    def tally(
        self,
        shots: int,
        postselect: Postselect = "all",
        seed: int | None = None,
        raw: bool = False,
        **options: Any,
    ) -> Tally:
        """Count the discarded shots, and the kept ones in which an observable is flipped.

        Raises:
            noisymagic.Interrupted: On Ctrl-C. Its `partial` is the tally so far.
        """
        settings, shots = Options(**options), check_tally_shots(shots)
        check_seed(seed)
        reading = detector_reading(self._block, settings, postselect, raw)
        return prepare_tally(reading, shots, settings).tally(seed)

    def error_rate(
        self,
        postselect: Postselect = "all",
        precision: float = 0.05,
        seed: int | None = None,
        raw: bool = False,
        **options: Any,
    ) -> ErrorRate:
        """Return the chance that a kept shot has a flipped observable.

        `precision` is the relative standard error to reach.
        """
        from noisymagic.running.error_rates import error_rate  # only where it is needed

        settings = Options(**options)
        require_observable(self._block)
        reading = detector_reading(self._block, settings, postselect, raw)
        return error_rate(reading, precision, seed, settings)

    def fewest_faults(
        self, postselect: Postselect = "all", raw: bool = False, **options: Any
    ) -> list[Fault]:
        """Return a smallest set of faults with which a shot can be kept with a flipped observable.

        Its length is the fault distance. It is empty if the circuit can fail without a fault.
        """
        from stim_noisymagic.faults import located_faults  # only where it is needed

        return located_faults(self._block, Options(**options), postselect, raw)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        sweep = f", sweep_bits={self._sweep_bits}" if self._sweep_bits else ""
        return f"stim_noisymagic.Circuit({self._text!r}{sweep})"

    def __getstate__(self) -> dict[str, Any]:
        return {"text": self._text, "sweep_bits": self._sweep_bits}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Circuit.__init__(self, state["text"], sweep_bits=state["sweep_bits"])
