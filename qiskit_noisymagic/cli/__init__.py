"""The `noisymagic` command."""

from qiskit_noisymagic.cli.app import main

__all__ = ["main"]
