"""Running a command, and turning whatever goes wrong into one line and an exit status."""

from __future__ import annotations

import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from noisymagic_cli.arguments import build_parser
from noisymagic_cli.errors import CommandError

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141  # A shell reports signal n as 128 + n.


def main(argv: Sequence[str] | None = None) -> int:
    """Run `noisymagic` with these arguments, or the process's own. Return the exit status."""
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as leaving:  # --help, --version or wrong usage
        return int(leaving.code or 0)
    try:
        command = importlib.import_module(
            f"noisymagic_cli.commands.{arguments.command.replace('-', '_')}"
        )
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt as interruption:
        _say("interrupted", str(interruption) or "Nothing was written.")
        return INTERRUPTED
    except BrokenPipeError:  # Python flushes again as it exits, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}." if error.filename else str(error))
        return FAILED
    except (CommandError, ImportError) as error:
        _say("error", str(error))
        return FAILED
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    one_line = re.sub(r"\s*\n\s*", " ", message)
    print(f"noisymagic: {kind}: {one_line}", file=sys.stderr)
