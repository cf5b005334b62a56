"""What `sample`, `plan` and `figures` do."""

from __future__ import annotations

import contextlib
import json
import logging
import re
import secrets
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit.exceptions import QiskitError

from noisymagic import Interrupted, LoopLimitError, UnsupportedOperationError, __version__
from noisymagic.analysis import rank_figure, region_figure
from noisymagic.analysis.canvas import new_figure
from noisymagic.noise import check_probability
from noisymagic.running.options import Options, check_shots
from noisymagic_cli.arguments import NOISE_KINDS, in_flag_words
from noisymagic_cli.errors import CommandError
from noisymagic_cli.reader import read_circuit
from noisymagic_cli.report import Report
from noisymagic_cli.source import Source, load_source
from qiskit_noisymagic import NoisyMagicBackend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Fields may be added to the JSON output; changing or removing one needs a new version.
FORMAT_VERSION = 1
_CONNECT_SECONDS = 10


def sample(arguments: Namespace) -> None:
    options = _backend_options(arguments) | {"progress": arguments.progress}
    # A short seed is easy to type again, and survives JSON readers that know only floats.
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    for flag, value in (("--seed", seed), ("--top", arguments.top)):
        if value < 0:
            raise CommandError(f"{flag} must be a non-negative integer, got {value}.")
    figure = _figure_for(arguments.plot) if arguments.plot else None
    source = load_source(arguments.file)
    circuit = read_circuit(source, arguments.measure_all)

    def write(result: Any) -> None:
        report = Report.from_result(result, circuit, arguments.shots, arguments.memory)
        _print_report(report, arguments)
        if figure is not None:
            noise = f"{arguments.noise_kind} {arguments.magic_noise:g}"
            report.draw(figure, arguments.top, f"{Path(source.name).name} at {noise}")
            figure.savefig(arguments.plot)

    with _cluster(arguments.scheduler) as executor:
        backend = NoisyMagicBackend(executor=executor, **options)
        try:
            with _blaming(source):
                result = backend.run(
                    circuit,
                    shots=arguments.shots,
                    seed_simulator=seed,
                    memory=arguments.memory,
                ).result()
        except Interrupted as interruption:
            write(interruption.partial)
            raise
    write(result)


def plan(arguments: Namespace) -> None:
    options = _backend_options(arguments)
    source = load_source(arguments.file)
    circuit = read_circuit(source, arguments.measure_all)
    with _cluster(arguments.scheduler) as executor, _blaming(source):
        found = NoisyMagicBackend(executor=executor, **options).plan(circuit, shots=arguments.shots)
    print(_as_json(arguments, found.as_dict()) if arguments.json else found)


def figures(arguments: Namespace) -> None:
    with _checking_flags():
        Options(delta=arguments.delta)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, draw in (("rank", rank_figure), ("regions", region_figure)):
        path = arguments.output / f"{name}.{arguments.format}"
        draw(arguments.delta).savefig(path)
        print(path)


COMMANDS = {"sample": sample, "plan": plan, "figures": figures}


def _backend_options(arguments: Namespace) -> dict[str, Any]:
    """Check the flags before the file is read, so that nobody waits to hear of a typo."""
    names = ("delta", "method", "recipe", "threads", "max_seconds", "max_memory_mb")
    options = {name: getattr(arguments, name) for name in names}
    with _checking_flags():
        rate = check_probability("magic_noise", arguments.magic_noise)
        options["magic_noise"] = NOISE_KINDS[arguments.noise_kind](rate)
        Options(**options)
        check_shots(arguments.shots)
    return options


@contextlib.contextmanager
def _checking_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CommandError(in_flag_words(str(error))) from error


@contextlib.contextmanager
def _blaming(source: Source) -> Iterator[None]:
    """Report the backend's refusals against the file, and an opaque gate against its line."""
    try:
        yield
    except QiskitError as error:  # A gate's body is evaluated only when it is used.
        raise source.error(None, f"{error.message.rstrip('.')}.") from error
    except MemoryError as error:
        raise source.error(None, "The memory ran out. Try fewer --shots or --threads.") from error
    except (ValueError, ArithmeticError, LoopLimitError) as error:
        message = in_flag_words(str(error))
        for opaque in re.finditer(r"\bopaque\s+(\w+)", source.text):
            if isinstance(error, UnsupportedOperationError) and f"'{opaque[1]}'" in message:
                raise source.error_at(opaque.start(), message) from error
        raise source.error(None, message) from error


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


def _figure_for(path: Path) -> Figure:
    """Find out before the run, not after it, whether the picture can be written."""
    figure = new_figure(7, 4)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise CommandError(f"--plot needs a name ending in .png, .pdf or .svg, got '{path}'.")
    if not path.parent.is_dir():
        raise CommandError(f"--plot cannot write '{path}': there is no folder '{path.parent}'.")
    return figure


def _print_report(report: Report, arguments: Namespace) -> None:
    if arguments.json:
        print(_as_json(arguments, report.as_dict()))
    elif report.memory is not None:
        print(f"# {report.summary()}", *report.memory, sep="\n")
    else:
        block = "█" if "utf" in (sys.stdout.encoding or "").lower() else "#"
        columns = shutil.get_terminal_size().columns
        print(*report.histogram(arguments.top, columns, block), report.summary(), sep="\n")


def _as_json(arguments: Namespace, fields: dict[str, Any]) -> str:
    settings = ("file", "magic_noise", "noise_kind", "delta", "method", "recipe")
    header = {"format_version": FORMAT_VERSION, "noisymagic_version": __version__}
    return json.dumps(
        header | {name: getattr(arguments, name) for name in settings} | fields, indent=2
    )
