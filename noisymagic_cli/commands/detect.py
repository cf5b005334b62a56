"""`noisymagic detect`: detection events in Stim's formats."""

from __future__ import annotations

import contextlib
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.route import Samples
from noisymagic.running.options import check_shots
from noisymagic.running.run import prepare
from noisymagic_cli.commands import common
from noisymagic_cli.commands.finished import draw_and_write
from noisymagic_cli.errors import CommandError
from noisymagic_cli.report import summary
from noisymagic_cli.stim_file import StimFile

_BITS_AT_ONCE = 1 << 22


def run(arguments: Namespace) -> None:
    options = common.run_options(arguments, arguments.magic_noise)
    seed = common.chosen_seed(arguments)
    with common.checking_flags():
        check_shots(arguments.shots)
    _check_paths(arguments)

    def write(samples: Samples) -> None:
        with _writing(arguments.output) as stream:
            appended = arguments.append_observables or (
                arguments.format == "dets" and not arguments.observables
            )
            shown = names if appended else names[:detectors]
            _write(stream, arguments.format, samples.packed, reference, 0, shown)
        if arguments.observables:
            with _writing(arguments.observables) as stream:
                shown = names[detectors:]
                _write(stream, arguments.format, samples.packed, reference, detectors, shown)
        # The formats have no room for a comment, so this goes beside them.
        kept = len(samples) if reading.selection.required else None
        line = summary(planned.plan, samples.attempted, seed, planned.bound_for(samples), kept)
        print(line, file=sys.stderr)

    with common.opened(arguments, options) as (file, options):
        if not isinstance(file, StimFile):
            raise file.source.error(
                None, "Only a Stim file has detectors. Use `noisymagic sample`."
            )
        reading, reference = file.for_detecting(options)
        detectors = file.block.detectors
        names = [f"D{index}" for index in range(detectors)]
        names += [f"L{index}" for index in range(file.block.observables)]
        planned = prepare(reading, arguments.shots, options)
        draw_and_write(planned, seed, write)


def _check_paths(arguments: Namespace) -> None:
    """Find out before the run whether its shots can be kept, and spare the circuit."""
    taken = [Path(arguments.file).resolve()]
    for flag, path in (("--output", arguments.output), ("--observables", arguments.observables)):
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder '{path.parent}'"
            raise CommandError(f"{flag} cannot write '{path}': {cause}.")
        if path.resolve() in taken:
            raise CommandError(f"{flag} needs a file of its own, but '{path}' is named twice.")
        taken.append(path.resolve())


@contextlib.contextmanager
def _writing(path: Path | None) -> Iterator[BinaryIO]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with path.open("wb") as stream:
            yield stream


def _write(
    stream: BinaryIO, form: str, packed: Array, reference: Array, first: int, names: Sequence[str]
) -> None:
    """Write the flips of one column for each name, from column `first` on."""
    rows, end = max(1, _BITS_AT_ONCE // max(1, len(names))), first + len(names)
    mask = np.packbits(reference, bitorder="little")
    for start in range(0, len(packed), rows):
        flips = packed[start : start + rows] ^ mask
        bits = np.unpackbits(flips, axis=1, count=end, bitorder="little")[:, first:]
        if form == "b8":
            stream.write(np.packbits(bits, axis=1, bitorder="little").tobytes())
        elif form == "01":
            newlines = np.full((len(bits), 1), ord("\n"), np.uint8)
            stream.write(np.hstack([bits + ord("0"), newlines]).tobytes())
        else:
            stream.write(_as_dets(bits, names))


def _as_dets(bits: Array, names: Sequence[str]) -> bytes:
    """Each line is "shot", then the names that are lit."""
    words = np.array(["shot", *(f" {name}" for name in names), "\n"], object)
    framed = np.pad(bits, ((0, 0), (1, 1)), constant_values=1)
    return "".join(words[np.nonzero(framed)[1]]).encode()
