"""`noisymagic tally`: how many shots are discarded, and how many of the others are errors."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace

from noisymagic.running.options import check_tally_shots
from noisymagic.running.tallies import prepare_tally
from noisymagic.tally import Tally
from noisymagic_cli.commands import common
from noisymagic_cli.commands.finished import check_guards, count_and_write
from noisymagic_cli.report import run_fields, summary


def run(arguments: Namespace) -> None:
    options = common.run_options(arguments, arguments.magic_noise)
    seed = common.chosen_seed(arguments)
    with common.checking_flags():
        check_tally_shots(arguments.shots)

    def write(tally: Tally) -> None:
        observables = len(tally.observable_flips) - len(circuit.guards)
        check_guards(circuit, tally.observable_flips[observables:], tally.kept)
        tally = replace(tally, observable_flips=tally.observable_flips[:observables])
        figures = planned.plan, tally.shots, seed, tally.error_bound
        if arguments.json:
            print(common.as_json(arguments, tally.as_dict() | run_fields(*figures)))
        else:
            print(*_table(tally), summary(*figures, kept=None), sep="\n")

    with common.opened(arguments, options) as (file, options):
        circuit = file.for_counting(options)
        planned = prepare_tally(circuit.reading, arguments.shots, options)
        count_and_write(planned, seed, write)


def _table(tally: Tally) -> list[str]:
    rows = [
        ("Discarded", tally.discards, _share(tally.discards, tally.shots, "shots")),
        ("Kept", tally.kept, _share(tally.kept, tally.shots, "shots")),
    ]
    if tally.observable_flips:
        rows.append(("Errors", tally.errors, _share(tally.errors, tally.kept, "kept shots")))
    if len(tally.observable_flips) > 1:
        for index, flips in enumerate(tally.observable_flips):
            rows.append((f"Observable {index}", flips, _share(flips, tally.kept, "kept shots")))
    left, middle = max(len(row[0]) for row in rows), len(f"{tally.shots:,}")
    return [f"{name:<{left}}  {count:>{middle},}  {share}".rstrip() for name, count, share in rows]


def _share(count: int, total: int, of_what: str) -> str:
    """Give the binomial standard error, which says nothing if the count is none or all."""
    if count in (0, total):
        return ""
    share = count / total
    error = math.sqrt(share * (1 - share) / total)
    digits = 2 + max(0, math.floor(math.log10(share)) - math.floor(math.log10(error)))
    return f"{share:.{digits}g} +- {error:.2g} of the {of_what}"
