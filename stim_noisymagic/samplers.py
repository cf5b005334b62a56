"""Samplers with the methods, arguments and layouts of Stim's compiled samplers."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from noisymagic.errors import Interrupted, TooCostlyError, finished_shots
from noisymagic.kernels.jit import Array
from noisymagic.running.options import Options, check_shots, resolve_seed
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.planning.units import format_bytes
from noisymagic.running.reading import Reading
from noisymagic.running.run import prepare
from stim_noisymagic.columns import pack, take_columns
from stim_noisymagic.instructions import Block
from stim_noisymagic.pauli_observables import Probes
from stim_noisymagic.printing import to_stim
from stim_noisymagic.readings import is_plain_stim, reference_bits
from stim_noisymagic.runs import Runs
from stim_noisymagic.translate import check_size, translate

FilePath = str | os.PathLike[str]

_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
# One lock for all samplers, so that a sampler holds nothing that cannot be pickled.
_SEED_LOCK = threading.Lock()


class _CoreShots:
    """Packed shots from the core, XOR a row of bits."""

    def __init__(self, reading: Reading, offset: Array, options: Options) -> None:
        self._runs, self._offset = Runs(prepare, reading, options), pack(offset)

    def draw(self, shots: int, seed: int, arrange: Callable[[Array], Any]) -> Any:
        try:
            samples = self._runs.of(shots).sample(seed)
        except (Interrupted, Exception) as error:
            if (finished := finished_shots(error)) is not None:
                vars(error)["partial"] = arrange(finished.packed ^ self._offset)
            raise
        if self._offset.any():
            np.bitwise_xor(samples.packed, self._offset, out=samples.packed)
        return arrange(samples.packed)


class _StimShots:
    """Stim's own detector samples, for observables that only a Pauli frame can read."""

    def __init__(self, block: Block) -> None:
        self._circuit = to_stim(block)

    def draw(self, shots: int, seed: int, arrange: Callable[[Array], Any]) -> Any:
        sampler = self._circuit.compile_detector_sampler(seed=seed)
        return arrange(sampler.sample(shots, append_observables=True, bit_packed=True))


class _Sampler:
    _shots: _CoreShots | _StimShots

    def __init__(self, seed: int | None, options: Options) -> None:
        self._random = None if seed is None else np.random.default_rng(resolve_seed(seed))
        self._options = options

    def _draw(self, shots: int, result_bytes: int, arrange: Callable[[Array], Any]) -> Any:
        limit = memory_limit(self._options.max_memory_mb)
        if result_bytes > limit:
            raise TooCostlyError(
                f"{shots:,} shots take {format_bytes(result_bytes)}, and max_memory_mb allows "
                f"{format_bytes(limit)}. Draw them in several calls, or with bit_packed=True."
            )
        with _SEED_LOCK:
            seed = resolve_seed(self._random)
        return self._shots.draw(shots, seed, arrange)


class MeasurementSampler(_Sampler):
    """Draws new shots on each call. On Ctrl-C, `Interrupted.partial` holds the finished ones."""

    def __init__(
        self, block: Block, seed: int | None, reference: ArrayLike | None, options: Options
    ) -> None:
        super().__init__(seed, options)
        self._columns = range(block.measurements)
        program = translate(block, options.noise, detectors=False).program
        offset = np.zeros(block.measurements, np.uint8)
        if reference is not None:
            offset = _as_bits(reference, block.measurements)
            offset ^= reference_bits(block, program, options, detectors=False)
        self._shots = _CoreShots(Reading(program), offset, options)

    def sample(self, shots: int, *, bit_packed: bool = False) -> Array:
        """Return bools [shot, measurement], or uint8 [shot, byte] with the lowest bit first."""
        shots, spans = check_shots(shots), [self._columns]
        size = shots * _row_length(spans, bit_packed)
        return self._draw(shots, size, lambda packed: take_columns(packed, spans, bit_packed))

    def sample_bit_packed(self, shots: int) -> Array:
        return self.sample(shots, bit_packed=True)

    def sample_write(self, shots: int, *, filepath: FilePath, format: str = "01") -> None:
        """Write shots to a file in one of Stim's formats."""
        _check_output(filepath, format, shots)
        data = self.sample(shots, bit_packed=True)
        _write(data, filepath, format, num_measurements=len(self._columns))


class DetectorSampler(_Sampler):
    """Draws new shots on each call. On Ctrl-C, `Interrupted.partial` holds the finished ones."""

    def __init__(self, block: Block, seed: int | None, raw: bool, options: Options) -> None:
        super().__init__(seed, options)
        check_size(block)
        self._detectors = range(block.detectors)
        self._observables = range(block.detectors, block.detectors + block.observables)
        if not raw and is_plain_stim(block) and Probes(block).obstacle():
            self._shots = _StimShots(block)
            return
        program = translate(block, options.noise, detectors=True).program
        offset = np.zeros(self._observables.stop, np.uint8)
        if not raw:
            offset = reference_bits(block, program, options, detectors=True)
        self._shots = _CoreShots(Reading(program), offset, options)

    def sample(
        self,
        shots: int,
        *,
        prepend_observables: bool = False,
        append_observables: bool = False,
        separate_observables: bool = False,
        bit_packed: bool = False,
        dets_out: Array | None = None,
        obs_out: Array | None = None,
    ) -> Any:
        """Return bools [shot, detector], or uint8 [shot, byte] with the lowest bit first.

        With `separate_observables`, return that and the like for the observables. `dets_out` and
        `obs_out` are arrays to fill.
        """
        shots = check_shots(shots)
        if separate_observables and (prepend_observables or append_observables):
            raise ValueError(
                "separate_observables cannot go with prepend_observables or append_observables."
            )
        spans = self._spans(prepend_observables, append_observables)
        _check_out("dets_out", dets_out, shots, spans, bit_packed)
        _check_out("obs_out", obs_out, shots, [self._observables], bit_packed)

        def arrange(packed: Array) -> Any:
            detectors = _filled(dets_out, take_columns(packed, spans, bit_packed))
            if not separate_observables and obs_out is None:
                return detectors
            observables = _filled(obs_out, take_columns(packed, [self._observables], bit_packed))
            return (detectors, observables) if separate_observables else detectors

        return self._draw(shots, shots * _row_length(spans, bit_packed), arrange)

    def sample_bit_packed(
        self, shots: int, *, prepend_observables: bool = False, append_observables: bool = False
    ) -> Array:
        return self.sample(
            shots,
            prepend_observables=prepend_observables,
            append_observables=append_observables,
            bit_packed=True,
        )

    def sample_write(
        self,
        shots: int,
        *,
        filepath: FilePath,
        format: str = "01",
        prepend_observables: bool = False,
        append_observables: bool = False,
        obs_out_filepath: FilePath | None = None,
        obs_out_format: str = "01",
    ) -> None:
        """Write shots to a file in one of Stim's formats, and perhaps observables to another."""
        if prepend_observables + append_observables + (obs_out_filepath is not None) > 1:
            raise ValueError(
                "Give only one of prepend_observables, append_observables and obs_out_filepath."
            )
        _check_output(filepath, format, shots)
        if obs_out_filepath is not None:
            _check_output(obs_out_filepath, obs_out_format, shots)
        packed, count = (
            self.sample_bit_packed(shots, append_observables=True),
            len(self._observables),
        )
        # Stim's writer labels the last columns as the observables.
        relabel = prepend_observables and format == "dets"
        spans = self._spans(prepend_observables and not relabel, append_observables or relabel)
        data = take_columns(packed, spans, bit_packed=True)
        included = count * (len(spans) - 1)
        _write(data, filepath, format, num_detectors=len(self._detectors), num_observables=included)
        if relabel:
            _put_observables_first(Path(filepath))
        if obs_out_filepath is not None:
            data = take_columns(packed, [self._observables], bit_packed=True)
            _write(data, obs_out_filepath, obs_out_format, num_observables=count)

    def _spans(self, prepend: bool, append: bool) -> list[range]:
        return [self._observables] * prepend + [self._detectors] + [self._observables] * append


def _row_length(spans: Sequence[range], bit_packed: bool) -> int:
    width = sum(map(len, spans))
    return (width + 7) // 8 if bit_packed else width


def _as_bits(reference: ArrayLike, count: int) -> Array:
    given = np.asarray(reference)
    if given.dtype == bool and given.shape == (count,):
        return given.astype(np.uint8)
    if given.dtype == np.uint8 and given.shape == ((count + 7) // 8,):
        return np.unpackbits(given, count=count, bitorder="little")
    raise ValueError(
        f"reference_sample must be {count} bools or {(count + 7) // 8} packed uint8, "
        f"got {given.dtype} of shape {given.shape}."
    )


def _check_out(
    name: str, out: Array | None, shots: int, spans: Sequence[range], bit_packed: bool
) -> None:
    dtype, shape = (
        np.dtype(np.uint8 if bit_packed else bool),
        (shots, _row_length(spans, bit_packed)),
    )
    if out is not None and not (
        isinstance(out, np.ndarray) and (out.dtype, out.shape) == (dtype, shape)
    ):
        raise ValueError(f"{name} must be a NumPy array of {dtype} with shape {shape}.")


def _filled(out: Array | None, values: Array) -> Array:
    if out is None:
        return values
    out[: len(values)] = values
    return out if len(values) == len(out) else out[: len(values)]


def _check_output(path: FilePath, format: str, shots: int) -> None:
    """Fail before sampling, so that no shots are drawn in vain."""
    if format not in _FORMATS:
        raise ValueError(f"A format must be one of {', '.join(_FORMATS)}, got {format!r}.")
    if format == "ptb64" and check_shots(shots) % 64:
        raise ValueError(f"The format ptb64 needs a multiple of 64 shots, got {shots}.")
    if not Path(path).parent.is_dir():
        raise ValueError(f"Cannot write {os.fspath(path)!r}: its folder does not exist.")


def _write(packed: Array, path: FilePath, format: str, **counts: int) -> None:
    stim.write_shot_data_file(data=packed, path=os.fspath(path), format=format, **counts)


def _put_observables_first(path: Path) -> None:
    lines = (line.split() for line in path.read_text().splitlines())
    ordered = (sorted(words, key=lambda word: "sLD".index(word[0])) for words in lines)
    path.write_text("".join(" ".join(words) + "\n" for words in ordered))
