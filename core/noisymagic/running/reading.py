"""Reading a circuit: as qubits, or as the modes of a matchgate circuit."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.noise import Noise
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.opcodes import LOG
from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection

#: Writes a circuit into the builder that it is given.
Translate = Callable[[ProgramBuilder], None]


@dataclass(frozen=True)
class ShotShape:
    """What one shot of a program records."""

    row_bytes: int
    log_entries: int  # a guess if the program branches or loops

    @property
    def size(self) -> int:
        """Bytes of memory for one shot. Logs are held twice while they are joined."""
        return self.row_bytes + (2 * (8 + 4 * self.log_entries) if self.log_entries else 0)


@dataclass(frozen=True)
class Reading:
    """A circuit as one of the two baselines sees it, with its post-selection."""

    program: Program
    fermionic: bool = False
    selection: Selection = field(default_factory=Selection)
    #: Returns the same circuit as matchgates, or None if it is not one or would mean another thing.
    as_matchgates: Callable[[], Program | None] | None = None

    @functools.cached_property
    def shape(self) -> ShotShape:
        logs = int(np.count_nonzero(self.program.code[:, 0] == LOG))
        return ShotShape((len(self.program.classical.outputs) + 7) // 8, logs)

    def selecting(self, selection: Selection) -> Reading:
        return replace(self, selection=selection)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"as_matchgates": None}  # It holds the adapter's own objects.


def read(translate: Translate, num_qubits: int, noise: Noise, fermionic: bool = False) -> Reading:
    """Translate a circuit. `fermionic` says that it holds a fermionic magic state.

    With no noisy magic the two readings mean the same, and matchgates may be far cheaper. So if
    the qubit routes turn out slow, `translate` is called a second time.
    """
    if fermionic:
        return Reading(_as_matchgates(translate, num_qubits, noise), fermionic=True)
    builder = ProgramBuilder(num_qubits, noise)
    translate(builder)
    program = builder.finish()

    @functools.cache
    def as_matchgates() -> Program | None:
        try:
            return _as_matchgates(translate, num_qubits, noise)
        except UnsupportedOperationError:  # the builder's answer to a gate that is no matchgate
            return None

    return Reading(program, as_matchgates=None if program.noisy else as_matchgates)


def _as_matchgates(translate: Translate, num_qubits: int, noise: Noise) -> Program:
    from noisymagic.fermions.compile.builder import MatchgateBuilder  # only where it is needed

    builder = MatchgateBuilder(num_qubits, noise)
    translate(builder)
    return builder.finish()
