"""The `noisymagic` command."""

from noisymagic_cli.app import main

__all__ = ["main"]
