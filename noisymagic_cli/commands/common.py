"""What the commands share: their options, their file, and their errors."""

from __future__ import annotations

import contextlib
import json
import logging
import re
import secrets
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisymagic import __version__
from noisymagic.analysis.canvas import new_figure
from noisymagic.noise import check_probability
from noisymagic.running.options import Options
from noisymagic_cli.arguments import NOISE_KINDS, in_flag_words
from noisymagic_cli.errors import CommandError
from noisymagic_cli.source import Source, load_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisymagic_cli.openqasm.file import QasmFile
    from noisymagic_cli.stim_file import StimFile

# Fields may be added to the JSON output; changing or removing one needs a new version.
FORMAT_VERSION = 1
_CONNECT_SECONDS = 10


def run_options(arguments: Namespace, magic_noise: float) -> Options:
    """Check the flags before the file is read, so that nobody waits to hear of a typo."""
    names = ("delta", "method", "recipe", "threads", "max_seconds", "max_memory_mb", "progress")
    with checking_flags():
        noise = NOISE_KINDS[arguments.noise_kind](check_probability("magic_noise", magic_noise))
        return Options(noise, **{name: getattr(arguments, name) for name in names})


def chosen_seed(arguments: Namespace) -> int:
    # A short seed is easy to type again, and survives JSON readers that know only floats.
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    if seed < 0:
        raise CommandError(f"--seed must be a non-negative integer, got {seed}.")
    return seed


@contextlib.contextmanager
def checking_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CommandError(in_flag_words(str(error))) from error


@contextlib.contextmanager
def opened(arguments: Namespace, options: Options) -> Iterator[tuple[QasmFile | StimFile, Options]]:
    """Yield the parsed file, and the options with their cluster. Errors get the file's name."""
    source = load_source(arguments.file)
    with _blaming(source):
        file = _parse(source, arguments)
    with _cluster(arguments.scheduler) as executor, _blaming(source):
        yield file, replace(options, executor=executor)


def as_json(arguments: Namespace, fields: dict[str, Any]) -> str:
    settings = ("file", "magic_noise", "noise_kind", "delta", "method", "recipe")
    header = {"format_version": FORMAT_VERSION, "noisymagic_version": __version__}
    return json.dumps(
        header | {name: getattr(arguments, name) for name in settings} | fields, indent=2
    )


def figure_for(path: Path) -> Figure:
    """Find out before the run, not after it, whether the picture can be written."""
    figure = new_figure(7, 4)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise CommandError(f"--plot needs a name ending in .png, .pdf or .svg, got '{path}'.")
    if not path.parent.is_dir():
        raise CommandError(f"--plot cannot write '{path}': there is no folder '{path.parent}'.")
    return figure


def _parse(source: Source, arguments: Namespace) -> QasmFile | StimFile:
    """Each language is imported only for its own files: Qiskit takes a second to load."""
    if source.is_stim:
        from noisymagic_cli.stim_file import StimFile

        return StimFile(source, arguments)
    from noisymagic_cli.openqasm.file import QasmFile

    return QasmFile(source, arguments)


@contextlib.contextmanager
def _blaming(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise source.error(None, "The memory ran out. Try fewer --shots or --threads.") from error
    except RecursionError as error:
        raise source.error(None, "Expressions or blocks are nested too deeply.") from error
    except (ValueError, ArithmeticError, RuntimeError) as error:
        place = re.fullmatch(r"(?:Line (\d+): )?(.*)", str(error), re.DOTALL)
        assert place is not None
        raise source.error(int(place[1]) if place[1] else None, in_flag_words(place[2])) from error


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise CommandError(
            "--scheduler needs Dask. Install the dask extra: pip install 'noisymagic[dask]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CommandError(f"No Dask scheduler answers at {address!r}: {error}") from error
    try:
        with _without_logging(), client:
            yield client
    except (CancelledError, KilledWorker) as error:
        raise CommandError(f"The cluster at {address!r} lost the run: {error}") from error


@contextlib.contextmanager
def _without_logging() -> Iterator[None]:
    """Dask logs pages of tracebacks when it loses its scheduler, beside the error it raises."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)
