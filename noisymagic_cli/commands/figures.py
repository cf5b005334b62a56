"""`noisymagic figures`: the two pictures of the paper's analysis."""

from __future__ import annotations

from argparse import Namespace

from noisymagic.analysis import rank_figure, region_figure
from noisymagic.running.options import Options
from noisymagic_cli.commands.common import checking_flags


def run(arguments: Namespace) -> None:
    with checking_flags():
        Options(delta=arguments.delta)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, draw in (("rank", rank_figure), ("regions", region_figure)):
        path = arguments.output / f"{name}.{arguments.format}"
        draw(arguments.delta).savefig(path)
        print(path)
