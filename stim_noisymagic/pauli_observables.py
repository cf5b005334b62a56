"""Observables with Pauli targets.

Stim reads such a target off its Pauli frame, which a state with magic does not have. So each of
these observables gets a probe: a qubit in |+> that controls its targets where they stand, and is
measured in the X basis at the end.

A probe kicks the circuit with its Paulis. If they would flip observable l, then l picks up the
probe's Z. Where two observables flip each other, as logical X and Z followed from start to end do,
a CZ between their probes cancels that. On a Clifford circuit this has exactly Stim's distribution.
Any other flip means that the observables cannot all be measured, and that some are random in Stim.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
import stim

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.ops import eighth_turns
from stim_noisymagic.dialects import GATES, rotations
from stim_noisymagic.instructions import Block, Instruction, is_bit
from stim_noisymagic.noise import HERALDED
from stim_noisymagic.printing import to_stim


class Probes:
    """The observables that have Pauli targets, and how their probes act on one another."""

    def __init__(self, block: Block) -> None:
        self._lines: dict[int, int] = {}
        for each in block.instructions():
            if each.name == "OBSERVABLE_INCLUDE" and not all(map(is_bit, each.targets)):
                self._lines.setdefault(int(each.args[0]), each.line)
        self.observables = list(self._lines)
        #: [probe, detector or observable]: whether the probe's Paulis flip it
        self._flips = np.array([_flipped_by(block, index) for index in self.observables], bool)
        self._detectors = block.detectors

    def clashes(self, first: int, second: int) -> bool:
        """Return whether the Paulis of one observable flip another, or itself."""
        return bool(self._flips[self.observables.index(first), self._detectors + second])

    def obstacle(self) -> UnsupportedOperationError | None:
        """Return the error to raise if the observables cannot be measured."""
        for index, flips in zip(self.observables, self._flips, strict=True):
            for column in np.flatnonzero(flips).tolist():
                other = column - self._detectors
                if other not in self._lines or not self.clashes(other, index):
                    victim = f"detector {column}" if other < 0 else f"observable {other}"
                    return UnsupportedOperationError(
                        f"Line {self._lines[index]}: The Pauli targets of observable {index} "
                        f"anticommute with {victim}, so one shot cannot measure both."
                    )
        return None


def _flipped_by(block: Block, observable: int) -> np.ndarray:
    simulator = stim.FlipSimulator(batch_size=1, disable_stabilizer_randomization=True)
    simulator.do(to_stim(block.rewritten(functools.partial(_kicked, observable))))
    flips = simulator.get_detector_flips(), simulator.get_observable_flips()
    return np.concatenate([each.ravel() for each in flips])


def _kicked(observable: int, instruction: Instruction) -> Iterator[Instruction]:
    """Keep the Clifford gates and measurements, with the observable's Paulis as the only noise."""
    line, name = instruction.line, instruction.name
    if name in GATES:
        for product, half_turns in rotations(instruction):
            if eighth_turns(math.pi * half_turns) in (2, 6):
                yield Instruction(line, "SPP", (), (product,))
    elif name == "OBSERVABLE_INCLUDE":
        yield instruction._replace(targets=())
        for target in instruction.targets:
            yield instruction._replace(targets=(target,))
            if instruction.args[0] == observable and not is_bit(target):
                yield Instruction(line, "E", (1.0,), (target.lstrip("!"),))
    elif name in HERALDED:
        yield Instruction(line, "MPAD", (), ("0",) * instruction.measurements)
    elif instruction.measurements:
        yield instruction._replace(args=())
    elif not stim.gate_data(name).is_noisy_gate:
        yield instruction
