"""`noisymagic compile`: fill the kernel cache."""

from __future__ import annotations

from argparse import Namespace

from noisymagic.running.precompile import fill_cache
from noisymagic_cli.errors import CommandError


def run(arguments: Namespace) -> None:
    if arguments.processes is not None and arguments.processes < 1:
        raise CommandError(f"--processes must be a positive integer, got {arguments.processes}.")
    try:
        for family in fill_cache(arguments.processes):
            print(f"Ready: {family}", flush=True)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("The kernels that are ready stay in the cache.") from None
    except RuntimeError as error:  # such as a process that was killed for its memory
        raise CommandError(f"Compiling failed: {error}") from error
