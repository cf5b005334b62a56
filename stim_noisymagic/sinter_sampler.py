"""A `sinter.Sampler`, so that `sinter.collect` can gather statistics on circuits with T gates."""

from __future__ import annotations

import abc
import collections
import re
import tempfile
import time
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from noisymagic.kernels.jit import Array
from noisymagic.noise import Dephasing, is_noiseless
from noisymagic.program.selection import Selection
from noisymagic.running.options import MAX_TALLY_SHOTS, Options
from noisymagic.running.reading import Reading
from noisymagic.running.run import prepare
from noisymagic.running.tallies import prepare_tally
from stim_noisymagic.columns import pack, take_columns
from stim_noisymagic.instructions import Block
from stim_noisymagic.parsing import parse
from stim_noisymagic.printing import exact_text
from stim_noisymagic.readings import reference_bits, selecting
from stim_noisymagic.runs import Runs
from stim_noisymagic.translate import translate

# A worker reads its messages between batches, which grow until one takes about this long.
_BATCH_SECONDS = 1.0
_FIRST_BATCH = 15
_GROWTH = 4
_MAX_BATCH_BYTES = 1 << 26


class SinterSampler(sinter.Sampler):
    """Samples the T gates in a task's tags. Pass it to `sinter.collect` in `custom_decoders`.

    sinter tells runs apart by their task and decoder's name, but not by a sampler's options. So
    use `str(sampler)` as that name, or put "magic_noise" in the tasks' `json_metadata`.

    Args:
        decoder: The name of one of sinter's decoders, or a `sinter.Decoder`, which is given the
            task's error model. With None, any flipped observable in a kept shot is an error.
        options: As for `Circuit`. Here `threads` defaults to 1, since sinter has its own workers.
    """

    def __init__(self, decoder: str | sinter.Decoder | None = None, **options: Any) -> None:
        if isinstance(decoder, str) and decoder not in sinter.BUILT_IN_DECODERS:
            raise ValueError(
                f"sinter has no decoder {decoder!r}. It has {', '.join(sinter.BUILT_IN_DECODERS)}."
            )
        if not isinstance(decoder, str | sinter.Decoder | None):
            raise TypeError(f"decoder must be a name, a sinter.Decoder or None, got {decoder!r}.")
        self._decoder = decoder
        self._options = Options(**{"threads": 1, "progress": False, **options})

    def __str__(self) -> str:
        parts = ["noisymagic"]
        if self._decoder is not None:
            named = isinstance(self._decoder, str)
            parts.append(str(self._decoder) if named else type(self._decoder).__name__)
        if not is_noiseless(self._options.noise):
            parts.append(f"magic_noise={self._noise_text()}")
        return ":".join(parts)

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        circuit = task.circuit
        if circuit is None:
            circuit = stim.Circuit.from_file(task.circuit_path)
        block, options = parse(exact_text(circuit)), self._options
        program = translate(block, options.noise, detectors=True).program
        self._check_identity(task, program.noisy)
        reference = reference_bits(block, program, options, detectors=True)
        reading = selecting(
            block, program, _ones(task.postselection_mask, block.detectors), reference
        )
        label = f"magic_noise={self._noise_text()}" if program.noisy else None
        job = _Job(task, block, reading, reference, options, label)
        decoder, model = self._decoder, task.detector_error_model
        if decoder is None:
            return _Tallying(job)
        if model is None:  # sinter's workers fill it in; other callers may not
            model = circuit.detector_error_model(
                decompose_errors=True,
                ignore_decomposition_failures=True,
                approximate_disjoint_errors=True,
            )
        decoder = sinter.BUILT_IN_DECODERS[decoder] if isinstance(decoder, str) else decoder
        return _Decoding(job, _compiled(decoder, model))

    def _noise_text(self) -> str:
        noise = self._options.noise
        return repr(noise.p if isinstance(noise, Dephasing) else noise)

    def _check_identity(self, task: sinter.Task, noisy: bool) -> None:
        """Guard against adding these shots to saved ones that had another magic noise."""
        noise, name = self._options.noise, task.decoder or ""
        metadata = task.json_metadata if isinstance(task.json_metadata, Mapping) else {}
        stated = metadata.get("magic_noise")
        if isinstance(stated, Real) and isinstance(noise, Dephasing) and stated != noise.p:
            raise ValueError(
                f"The task's json_metadata has magic_noise={stated!r}, but the sampler for the "
                f"decoder {name!r} has magic_noise={noise.p!r}."
            )
        in_name = re.search(rf"(?<![\d.]){re.escape(self._noise_text())}(?!\d)", name)
        if noisy and stated is None and not in_name:
            warnings.warn(
                f"Neither the decoder's name {name!r} nor the task's json_metadata states the "
                "magic noise, so a resumed collection could mix two values of it. Use the name "
                f'{str(self)!r}, or add "magic_noise" to json_metadata.',
                stacklevel=3,
            )


class _Job(NamedTuple):
    task: sinter.Task
    block: Block
    reading: Reading
    reference: Array
    options: Options
    label: str | None  # of the magic noise, if there is any


class _Batches(sinter.CompiledSampler):
    """sinter's own throttle stops at 1,024 shots a call, far too few for a tally."""

    def __init__(self, label: str | None, most_shots: int) -> None:
        self._label, self._most_shots = label, most_shots
        self._batch = _FIRST_BATCH

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        shots, start = max(1, min(int(suggested_shots), self._batch)), time.monotonic()
        discards, errors = self._count(shots)
        seconds = time.monotonic() - start
        if shots == self._batch and seconds < _BATCH_SECONDS / 2:
            self._batch = min(self._batch * _GROWTH, self._most_shots)
        # Saved statistics then show how many of their shots had this noise.
        counts = collections.Counter({self._label: shots} if self._label else {})
        return sinter.AnonTaskStats(shots, int(errors), int(discards), seconds, counts)

    @abc.abstractmethod
    def _count(self, shots: int) -> tuple[int, int]:
        """Return the discards and the errors among new shots."""


class _Tallying(_Batches):
    def __init__(self, job: _Job) -> None:
        super().__init__(job.label, MAX_TALLY_SHOTS)
        block, selection = job.block, job.reading.selection
        required, expected = dict(selection.required), dict(selection.expected)
        for observable in _ones(job.task.postselected_observables_mask, block.observables):
            required[block.detectors + observable] = expected.pop(block.detectors + observable)
        reading = job.reading.selecting(Selection(required, expected))
        self._runs = Runs(prepare_tally, reading, job.options)

    def _count(self, shots: int) -> tuple[int, int]:
        tally = self._runs.of(shots).tally(None)
        return tally.discards, tally.errors


class _Decoding(_Batches):
    def __init__(self, job: _Job, decoder: sinter.CompiledDecoder) -> None:
        super().__init__(job.label, max(1, _MAX_BATCH_BYTES // max(1, job.reading.shape.size)))
        self._runs, self._decoder = Runs(prepare, job.reading, job.options), decoder
        self._detectors = range(job.block.detectors)
        self._observables = range(job.block.detectors, len(job.reference))
        self._reference = pack(job.reference)
        self._discarding = job.task.postselected_observables_mask

    def _count(self, shots: int) -> tuple[int, int]:
        flips = self._runs.of(shots).sample(None).packed ^ self._reference
        if not len(flips):
            return shots, 0
        actual = take_columns(flips, [self._observables], bit_packed=True)
        predicted = self._decoder.decode_shots_bit_packed(
            bit_packed_detection_event_data=take_columns(flips, [self._detectors], bit_packed=True)
        )
        width = actual.shape[1]
        if predicted.shape not in (actual.shape, (len(actual), width + 1)):
            raise ValueError(
                f"The decoder returned the shape {predicted.shape}, not {actual.shape}."
            )
        mistakes = actual ^ predicted[:, :width]
        discarded = predicted[:, width:].any(axis=1)  # by a byte that the decoder may add
        if self._discarding is not None:
            discarded |= (mistakes & self._discarding).any(axis=1)
        return shots - len(flips) + discarded.sum(), mistakes[~discarded].any(axis=1).sum()


class _ThroughFiles(sinter.CompiledDecoder):
    """A decoder that offers only `decode_via_files`."""

    def __init__(self, decoder: sinter.Decoder, model: stim.DetectorErrorModel) -> None:
        self._decoder, self._model = decoder, model

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "scratch").mkdir()
            self._model.to_file(folder / "model.dem")
            bit_packed_detection_event_data.tofile(folder / "detectors.b8")
            self._decoder.decode_via_files(
                num_shots=shots,
                num_dets=self._model.num_detectors,
                num_obs=self._model.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "detectors.b8",
                obs_predictions_b8_out_path=folder / "predictions.b8",
                tmp_dir=folder / "scratch",
            )
            predicted = np.fromfile(folder / "predictions.b8", np.uint8)
        return predicted.reshape(shots, len(predicted) // shots)


def _compiled(decoder: sinter.Decoder, model: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    if type(decoder).compile_decoder_for_dem is sinter.Decoder.compile_decoder_for_dem:
        return _ThroughFiles(decoder, model)
    return decoder.compile_decoder_for_dem(dem=model)


def _ones(mask: Array | None, count: int) -> list[int]:
    if mask is None:
        return []
    return np.flatnonzero(np.unpackbits(mask, count=count, bitorder="little")).tolist()
