"""A program: a list of operations on qubits and classical bits, with tables beside it.

Each row of `Program.code` is (opcode, a, b, c). `opcodes.py` says what a, b and c hold.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.noise import Noise
from noisymagic.program.opcodes import OPERATIONS

# Classical memory starts with two constants.
ZERO, ONE = 0, 1

# Bit 0 of a letter is its X part and bit 1 its Z part.
LETTERS = {"I": 0, "X": 1, "Z": 2, "Y": 3}

# An angle this close to a multiple of pi/4, in radians, is that multiple up to rounding.
ANGLE_TOLERANCE = 1e-10


def eighth_turns(angle: float) -> int | None:
    """Return k in 0..7 if `angle` is k pi/4 modulo 2 pi, else None. Odd k is an injection."""
    if abs(angle) > 1e4:  # Rounding would make any large angle a multiple.
        angle = math.atan2(math.sin(angle), math.cos(angle))
    eighths = round(angle / (math.pi / 4))
    return eighths % 8 if abs(angle - eighths * (math.pi / 4)) <= ANGLE_TOLERANCE else None


class Tables(NamedTuple):
    """Arrays of different lengths, end to end: array i is values[starts[i] : starts[i + 1]]."""

    starts: Array
    values: Array


class Channels(NamedTuple):
    """Pauli channels. Branch b multiplies the generators whose bits are set in masks[b].

    Channel i owns the branches starts[i] to starts[i + 1] - 1, the identity not among them, and
    `cumulative` adds up their probabilities. The channel of a CHANNEL row is kept here too, but
    its masks are rows of `ChannelSteps`, and its generators are the Paulis that those name.
    """

    starts: Array
    masks: Array
    cumulative: Array
    generators: Array  # how many each channel has


class ChannelSteps(NamedTuple):
    """What the branches of the other channels do. `steps.py` says what a row holds."""

    rows: Array
    coefficients: Array


class CostlyChannel(NamedTuple):
    """A channel with a branch that needs amplitudes."""

    name: str  # of its first use
    chance: float  # of that branch


class Classical(NamedTuple):
    """The tables of the classical operations."""

    outputs: Array  # the memory bit behind each column of the samples
    bit_lists: Array
    confusions: Tables  # matrices, flattened, each row accumulated


@dataclass(frozen=True)
class Program:
    """A circuit, free of any framework.

    A site is a rotation R_P(a) = exp(-i a P / 2) whose angle a may be random. Its effect depends
    only on the mean of exp(ia), which is site_radii * exp(i * site_angles). So the ideal rotation
    followed by P with probability q has radius 1 - 2q.
    """

    num_qubits: int
    num_bits: int
    code: Array
    paulis: Tables  # 4 * qubit + letter, for each letter other than I
    site_angles: Array
    site_radii: Array
    channels: Channels
    classical: Classical
    matchgates: tuple[Array, ...]
    fermion_noises: tuple[Noise, ...]
    t_count: int  # magic states consumed: injections and explicit states
    ideal_rotations: int
    noisy: bool  # whether any qubit magic state differs from |H>
    loops: bool  # whether any jump goes backwards
    channel_steps: ChannelSteps | None = None
    costly_channels: Mapping[int, CostlyChannel] = field(default_factory=dict)  # by channel
    #: The rows [start, end) of long gate definitions. Only a hint: passes do not keep it right.
    spans: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    def __post_init__(self) -> None:
        opcodes = self.code[:, 0]
        if len(unknown := opcodes[(opcodes < 0) | (opcodes >= len(OPERATIONS))]):
            raise AssertionError(f"The opcode {unknown[0]} is not in the table of operations.")
