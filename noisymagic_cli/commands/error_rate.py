"""`noisymagic error-rate`: how often a kept shot is an error, at one noise or at several."""

from __future__ import annotations

import itertools
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from noisymagic.running.error_rates import error_rate
from noisymagic_cli.commands import common
from noisymagic_cli.errors import CommandError
from noisymagic_cli.rates import Point, Rates


def run(arguments: Namespace) -> None:
    settings = {noise: common.run_options(arguments, noise) for noise in arguments.magic_noise}
    seed = common.chosen_seed(arguments)
    factors = list(dict.fromkeys(arguments.noise_factor or [None]))
    _check_flags(arguments, len(settings) * len(factors))
    figure = common.figure_for(arguments.plot) if arguments.plot else None
    rates = Rates(list(settings), factors, arguments.precision, seed)

    def write() -> None:
        print(common.as_json(arguments, rates.as_dict()) if arguments.json else rates)
        if figure is not None:
            rates.draw(figure, Path(file.source.name).name, arguments.noise_kind)
            figure.savefig(arguments.plot)

    with common.opened(arguments, settings[arguments.magic_noise[0]]) as (file, shared):
        try:
            for index, (factor, noise) in enumerate(itertools.product(factors, settings)):
                options = replace(settings[noise], executor=shared.executor)
                circuit = file.for_counting(options, factor)
                if len(circuit.reading.selection.expected) == len(circuit.guards):
                    raise file.source.error(None, file.NO_OBSERVABLE)
                for reason in circuit.guards.values():
                    warnings.warn(f"{reason} If that happens, it counts as an error.", stacklevel=1)
                rate = error_rate(circuit.reading, arguments.precision, seed + index, options)
                rates.points.append(Point(noise, factor, rate))
                if rate.interrupted:
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            if rates.points:
                raise KeyboardInterrupt("The estimates so far were written.") from None
            raise
        finally:
            if rates.points:
                write()


def _check_flags(arguments: Namespace, points: int) -> None:
    if not 0 < arguments.precision < 1:
        raise CommandError(f"--precision must be a number in (0, 1), got {arguments.precision}.")
    for factor in arguments.noise_factor or ():
        if not 0 <= factor < float("inf"):
            raise CommandError(f"--noise-factor must be finite and at least 0, got {factor}.")
    if arguments.plot and points < 2:
        raise CommandError("--plot needs several values of --magic-noise or of --noise-factor.")
    swept = arguments.magic_noise if len(set(arguments.magic_noise)) > 1 else arguments.noise_factor
    if arguments.plot and 0 in swept:
        warnings.warn("The plot leaves out noise 0, which a logarithmic axis lacks.", stacklevel=1)
