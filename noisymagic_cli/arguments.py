"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from noisymagic import Dephasing, Depolarizing, ParticleLoss, __version__
from noisymagic.noise import Noise
from noisymagic.running.options import METHODS, RECIPES, Options

NOISE_KINDS: dict[str, Callable[[float], Noise]] = {
    "dephasing": Dephasing,
    "depolarizing": Depolarizing,
    "loss": lambda rate: ParticleLoss(transmission=1 - rate),
}

_DEFAULTS = Options()
_EXAMPLES = """\
examples:
  noisymagic sample circuit.qasm --magic-noise 0.1 --shots 10000
  noisymagic plan circuit.qasm --magic-noise 0.1
  noisymagic figures --output pictures

`noisymagic COMMAND --help` lists the options of a command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"noisymagic: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="noisymagic",
        description="Sample OpenQASM circuits in which each T gate consumes a noisy magic state.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"noisymagic {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=description)

    sample = command("sample", "draw shots from a circuit and print their histogram")
    _add_run_flags(sample)
    _add_sample_flags(sample)
    _add_run_flags(command("plan", "predict the cost and the error of a run, without running it"))
    _add_figure_flags(command("figures", "draw the rank against the noise, and the simulable map"))
    return parser


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="an OpenQASM 2 or 3 file, or - for standard input")
    add("--shots", type=int, default=1024, metavar="N", help="number of shots (default: 1024)")
    add("--measure-all", action="store_true", help="measure every qubit at the end")
    add("--json", action="store_true", help="print one JSON object instead of text")

    add = parser.add_argument_group("noise and accuracy").add_argument
    add(
        "--magic-noise",
        type=float,
        default=_DEFAULTS.magic_noise,
        metavar="P",
        help="rate of the noise on each magic state, from 0 to 1 (default: 0)",
    )
    add(
        "--noise-kind",
        choices=NOISE_KINDS,
        default="dephasing",
        help="what that noise is; loss is for fermions, each lost with probability P "
        "(default: %(default)s)",
    )
    _add_delta(add)
    add(
        "--method",
        choices=METHODS,
        default=_DEFAULTS.method,
        help="the engine; auto takes the cheaper one (default: %(default)s)",
    )
    add(
        "--recipe",
        choices=RECIPES,
        default=_DEFAULTS.recipe,
        help="how delta is spent; paper follows the paper to the letter (default: %(default)s)",
    )

    add = parser.add_argument_group("resources").add_argument
    add("--threads", type=int, metavar="N", help="number of threads (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="use the Dask cluster at tcp://HOST:PORT")
    add(
        "--max-seconds",
        type=float,
        default=_DEFAULTS.max_seconds,
        metavar="S",
        help="refuse to sample if the predicted time is longer (default: %(default)s)",
    )
    add(
        "--max-memory-mb",
        type=float,
        metavar="MB",
        help="refuse to sample if the predicted memory is more (default: half of the machine's)",
    )


def _add_sample_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="S", help="repeat the shots of this seed (default: a new one)")

    add = parser.add_argument_group("output").add_argument
    add(
        "--top",
        type=int,
        default=32,
        metavar="N",
        help="show the N most frequent outcomes in a histogram, 0 for all (default: %(default)s)",
    )
    add("--memory", action="store_true", help="list every shot, in order")
    add("--plot", type=Path, metavar="FILE", help="also draw the histogram, as .png, .pdf or .svg")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def _add_figure_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where to write rank.png and regions.png (default: the current folder)",
    )
    add("--format", choices=("png", "pdf", "svg"), default="png", help="(default: %(default)s)")
    _add_delta(add)


def _add_delta(add: Any) -> None:
    add(
        "--delta",
        type=float,
        default=_DEFAULTS.delta,
        metavar="D",
        help="largest total variation distance from the true distribution; 0 demands exact "
        "samples (default: %(default)s)",
    )


def in_flag_words(message: str) -> str:
    """Rewrite the Python options that a message names as the flags that set them."""
    message = re.sub(r"\b(method|recipe|delta|max_\w+)=\"?([\w.+-]*\w)\"?", r"--\1 \2", message)
    message = re.sub(r"^(delta|threads|shots)\b(?= must)", r"--\1", message)
    return re.sub(
        r"(?:--)?\b(magic_noise|max_seconds|max_memory_mb)\b",
        lambda name: f"--{name[1].replace('_', '-')}",
        message,
    ).replace(" or None", "")
