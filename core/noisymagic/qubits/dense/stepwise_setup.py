"""The tables and the workspace that the stepwise kernel takes, for a run or for a rehearsal."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.streams import new_stream
from noisymagic.program.machine import new_machine
from noisymagic.program.opcodes import CHANNEL, FAULT
from noisymagic.program.ops import Channels
from noisymagic.qubits import costs
from noisymagic.qubits.compile.decompositions import Members
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.amplitudes import state_size
from noisymagic.qubits.dense.register import MAX_WIDTH, new_register
from noisymagic.qubits.dense.stepwise import NOT_NOISE, Compiled
from noisymagic.qubits.dense.stepwise_state import AT_RANDOM, WORK_PLACES, Workspace

_CERTAIN_HAZARD = 40.0  # exp(-40) is below the resolution of `uniform`


def compile_stepwise(
    lowered: Lowered, members: Members, cutoff: int | None = None, draw: float = AT_RANDOM
) -> Compiled:
    program = lowered.program
    return Compiled(
        lowered.code,
        row_hazards(lowered.code, program.channels),
        lowered.paulis,
        program.channels,
        members.angles,
        members.ensembles(cutoff),
        program.loops,
        draw,
    )


def row_hazards(code: Array, channels: Channels) -> Array:
    """Return `Compiled.hazards`."""
    hazards = np.full(len(code) + 1, NOT_NOISE)
    rows = np.flatnonzero((code[:, 0] == FAULT) | (code[:, 0] == CHANNEL))
    chances = channels.cumulative[channels.starts[code[rows, 2] + 1] - 1]
    with np.errstate(divide="ignore"):
        hazards[rows] = np.minimum(-np.log1p(-chances), _CERTAIN_HAZARD)
    return hazards


def state_copies(lowered: Lowered) -> int:
    """A Kraus operator writes its result beside the amplitudes."""
    return 2 if lowered.program.costly_channels else 1


def with_room(space: Workspace, lowered: Lowered, width: int) -> Workspace:
    """Return the workspace with new amplitudes for that many dense qubits."""
    room = state_size(width)
    return space._replace(
        state=aligned_zeros((state_copies(lowered) * room,), np.float64), room=room
    )


def new_workspace(lowered: Lowered, width: int, rehearsing: bool) -> Workspace:
    update = costs.frame_update_seconds(lowered.num_qubits, words_for(lowered.num_qubits))
    space = Workspace(
        new_register(lowered.num_qubits, MAX_WIDTH + 1),
        new_machine(lowered.program),
        np.zeros(len(lowered.site_angles), np.uint8),
        np.zeros(0),
        0,
        new_stream(),
        np.zeros(WORK_PLACES),
        costs.dense_step_seconds(np.arange(MAX_WIDTH + 1)) + update / 2,
        rehearsing,
    )
    return with_room(space, lowered, width)
