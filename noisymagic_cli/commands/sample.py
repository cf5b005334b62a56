"""`noisymagic sample`: shots as a histogram, a list or JSON."""

from __future__ import annotations

import shutil
import sys
from argparse import Namespace
from pathlib import Path

from noisymagic.route import Samples
from noisymagic.running.options import check_shots
from noisymagic.running.run import prepare
from noisymagic_cli.commands import common
from noisymagic_cli.commands.finished import check_guards, draw_and_write
from noisymagic_cli.errors import CommandError
from noisymagic_cli.report import Report


def run(arguments: Namespace) -> None:
    options = common.run_options(arguments, arguments.magic_noise)
    seed = common.chosen_seed(arguments)
    with common.checking_flags():
        check_shots(arguments.shots)
    if arguments.top < 0:
        raise CommandError(f"--top must be a non-negative integer, got {arguments.top}.")
    figure = common.figure_for(arguments.plot) if arguments.plot else None

    def write(samples: Samples) -> None:
        trips = [int((samples.packed[:, at >> 3] >> (at & 7) & 1).sum()) for at in circuit.guards]
        check_guards(circuit, trips, len(samples))
        report = Report.of(circuit, planned, samples, seed, arguments.memory)
        _print(report, arguments)
        if figure is not None:
            noise = f"{arguments.noise_kind} {arguments.magic_noise:g}"
            report.draw(figure, arguments.top, f"{Path(file.source.name).name} at {noise}")
            figure.savefig(arguments.plot)

    with common.opened(arguments, options) as (file, options):
        circuit = file.for_sampling(options)
        planned = prepare(circuit.reading, arguments.shots, options)
        draw_and_write(planned, seed, write)


def _print(report: Report, arguments: Namespace) -> None:
    if arguments.json:
        print(common.as_json(arguments, report.as_dict()))
    elif report.memory is not None:
        print(f"# {report.summary()}", *report.memory, sep="\n")
    else:
        block = "█" if "utf" in (sys.stdout.encoding or "").lower() else "#"
        columns = shutil.get_terminal_size().columns
        print(*report.histogram(arguments.top, columns, block), report.summary(), sep="\n")
