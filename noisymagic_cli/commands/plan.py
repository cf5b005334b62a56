"""`noisymagic plan`: what `sample` would cost."""

from __future__ import annotations

from argparse import Namespace

from noisymagic.running.options import check_shots
from noisymagic.running.run import prepare
from noisymagic_cli.commands import common


def run(arguments: Namespace) -> None:
    options = common.run_options(arguments, arguments.magic_noise)
    with common.checking_flags():
        check_shots(arguments.shots)
    with common.opened(arguments, options) as (file, options):
        plan = prepare(file.for_sampling(options).reading, arguments.shots, options).plan
    print(common.as_json(arguments, plan.as_dict()) if arguments.json else plan)
