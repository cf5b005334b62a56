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
  noisymagic detect circuit.stim --shots 10000 --format b8 --output shots.b8
  noisymagic tally circuit.stim --shots 1e9
  noisymagic error-rate circuit.stim --noise-factor 0.5 1 2 --plot rates.png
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
        description="Sample OpenQASM and Stim circuits whose T gates consume noisy magic states.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"noisymagic {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    # What a command without these flags sees
    parser.set_defaults(measure_all=False, input=[], expect=None, raw=False, progress=None)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=description)

    sample = command("sample", "draw shots from a circuit and print their histogram")
    _add_run_flags(sample, shots=1024)
    _add_selection_flags(sample, "none")
    _add_drawing_flags(sample)
    _add_histogram_flags(sample)

    plan = command("plan", "predict the cost and the error of a run, without running it")
    _add_run_flags(plan, shots=1024)
    _add_selection_flags(plan, "none")

    detect = command("detect", "write the detection events of a Stim circuit")
    _add_run_flags(detect, shots=1024, only_stim=True)
    _add_selection_flags(detect, "none", raw=True)
    _add_drawing_flags(detect)
    _add_event_flags(detect)

    tally = command("tally", "count the discarded shots, and the errors among the others")
    _add_run_flags(tally, shots=1_000_000)
    _add_selection_flags(tally, "all", raw=True, expect=True)
    _add_drawing_flags(tally)

    rate = command("error-rate", "find how often a kept shot is an error, however rare that is")
    _add_run_flags(rate, shots=None)
    _add_selection_flags(rate, "all", raw=True, expect=True)
    _add_drawing_flags(rate)
    _add_rate_flags(rate)

    _add_figure_flags(command("figures", "draw the rank against the noise, and the simulable map"))
    command("compile", "compile every kernel now, for an image or a cluster").add_argument(
        "--processes", type=int, metavar="N", help="number of processes (default: all cores)"
    )
    return parser


def _add_run_flags(
    parser: argparse.ArgumentParser, shots: int | None, only_stim: bool = False
) -> None:
    """A command that takes no number of `shots` takes several rates of noise instead."""
    add = parser.add_argument
    kinds = "a Stim file" if only_stim else "an OpenQASM 2, OpenQASM 3 or Stim file"
    add("file", metavar="FILE", help=f"{kinds}, or - for standard input")
    if shots is not None:
        about = f"number of shots, such as 500 or 1e6 (default: {shots})"
        add("--shots", type=count, default=shots, metavar="N", help=about)
    if not only_stim:
        add("--measure-all", action="store_true", help="measure every qubit at the end")
        add(
            "--input",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="the value of an OpenQASM 3 input, such as theta=pi/4; once for each",
        )
        add("--json", action="store_true", help="print one JSON object instead of text")

    add = parser.add_argument_group("noise and accuracy").add_argument
    add(
        "--magic-noise",
        type=float,
        nargs="+" if shots is None else None,
        default=[_DEFAULTS.magic_noise] if shots is None else _DEFAULTS.magic_noise,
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


def _add_selection_flags(
    parser: argparse.ArgumentParser, detectors: str, raw: bool = False, expect: bool = False
) -> None:
    add = parser.add_argument_group("post-selection").add_argument
    add(
        "--postselect",
        action="append",
        metavar="WHAT",
        help="keep only these shots: in OpenQASM, values such as c=010 or c[2]=1; in Stim, those "
        f"in which no detector fires, of all, none or a list such as 0,4-7 (default: {detectors})",
    )
    if expect:
        add(
            "--expect",
            action="append",
            metavar="NAME=VALUE",
            help="in OpenQASM, a kept shot is an error unless it has this value",
        )
    if raw:
        add("--raw", action="store_true", help="in Stim, take plain parities instead of flips")


def _add_drawing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="S", help="repeat the run of this seed (default: a new one)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def _add_histogram_flags(parser: argparse.ArgumentParser) -> None:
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


def _add_event_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("01", "b8", "dets"), default="01", help="Stim's (default: 01)")
    add("--output", type=Path, metavar="FILE", help="where to write (default: standard output)")
    add(
        "--append-observables",
        action="store_true",
        help="put the observables after the detectors; dets does so unless they have a file",
    )
    add("--observables", type=Path, metavar="FILE", help="write the observables to this file")


def _add_rate_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--precision",
        type=float,
        default=0.05,
        metavar="R",
        help="relative standard error to reach (default: %(default)s)",
    )
    add(
        "--noise-factor",
        type=float,
        nargs="+",
        metavar="F",
        help="multiply every probability in a Stim file by each of these in turn",
    )
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="also draw the rate and the discards against the noise, as .png, .pdf or .svg",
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


def count(text: str) -> int:
    """Read 1000, 1_000 or 1e3."""
    if parts := re.fullmatch(r"(\d+)(?:\.(\d+))?[eE]\+?(\d\d?)", text):
        whole, fraction, exponent = parts.groups("")
        if len(fraction) <= int(exponent):
            return int(whole + fraction.ljust(int(exponent), "0"))
    return int(text)


def in_flag_words(message: str) -> str:
    """Rewrite the Python options that a message names as the flags that set them."""
    message = re.sub(r"\b(method|recipe|delta|max_\w+)=\"?([\w.+-]*\w)\"?", r"--\1 \2", message)
    message = re.sub(r"^(delta|threads|shots|precision)\b(?= must)", r"--\1", message)
    message = re.sub(r"^postselect\b", "--postselect", message)
    return re.sub(
        r"(?:--)?\b(magic_noise|max_seconds|max_memory_mb)\b",
        lambda name: f"--{name[1].replace('_', '-')}",
        message,
    ).replace(" or None", "")
