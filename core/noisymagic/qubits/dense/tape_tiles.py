"""The start of a wide tape, which all shots share, taken in runs of rotations that stay in cache.

The X parts of a run span a subspace of the blocks' indices. The rotations mix only the blocks of
one coset of it, a tile. So each tile is copied into the cache, takes the whole run, and goes back.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import popcount
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.lanes import aligned_zeros, load, store
from noisymagic.kernels.stopping import stopped
from noisymagic.qubits.dense.amplitudes import BLOCK, evolve, spin
from noisymagic.qubits.dense.register import KIND, SPIN, WIDTH_BEFORE, X_MASK, Z_MASK
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape

TILED_WIDTH = 18  # from here on the state is far beyond a core's own cache
TILE_RANK = 11  # A tile has 2^11 blocks, or 256 kB.
_SHORTEST_RUN = 3


class Run(NamedTuple):
    steps: Array  # on the index within a tile
    angles: Array
    z_masks: Array  # [step]: on the index of a block in the whole state
    blocks: Array  # [block of the first tile]: its index in the whole state
    origins: int  # the mask of the bits that number the tiles


def shared_steps(tape: Tape) -> int:
    """Return how many steps come before the first split, or 0 if they leave a narrow state."""
    shared = int(np.argmax(tape.links != SAME_SIGN)) if len(tape.steps) else 0
    return shared if shared and tape.steps[shared, WIDTH_BEFORE] >= TILED_WIDTH else 0


def play_shared_steps(
    tape: Tape, state: Array, stop: Array, pool: ThreadPoolExecutor | None, threads: int
) -> int:
    """Take `state` through `shared_steps(tape)`, and return that number."""
    position, end, spread = 0, shared_steps(tape), pool.map if pool else map
    while position < end and not stop[0]:
        step, angle, length = tape.steps[position], tape.angles[position], 1
        if step[KIND] != SPIN or step[WIDTH_BEFORE] < TILED_WIDTH:
            evolve(state, step, angle)
        elif (run := _next_run(tape.steps[position:end], tape.angles[position:end])) is None:
            list(spread(partial(spin, state, step, angle, parts=threads), range(threads)))
        else:
            list(spread(partial(_play_share, run, state, threads, stop), range(threads)))
            length = len(run.steps)
        position += length
    return end


def _next_run(steps: Array, angles: Array) -> Run | None:
    """Return the first rotations that fit one tile, unless they are too few to pay for copying."""
    basis: dict[int, int] = {}
    length, bits = 0, int(steps[0, WIDTH_BEFORE]) - 3
    while length < len(steps) and steps[length, KIND] == SPIN:
        if not _include(basis, int(steps[length, X_MASK]) >> 3):
            break
        length += 1
    if length < _SHORTEST_RUN:
        return None
    for bit in range(bits):  # Fill the tile up with neighbours.
        _include(basis, 1 << bit)
    pivots, vectors = np.array(sorted(basis.items())).T
    blocks = np.zeros(1, np.int64)
    for vector in vectors:
        blocks = np.append(blocks, blocks ^ vector)
    steps, weights = steps[:length].copy(), 8 << np.arange(len(pivots))
    xs, zs = steps[:, X_MASK] >> 3, steps[:, Z_MASK] >> 3
    steps[:, X_MASK] = steps[:, X_MASK] & 7 | (xs[:, None] & pivots != 0) @ weights
    steps[:, Z_MASK] = (
        steps[:, Z_MASK] & 7 | (np.bitwise_count(zs[:, None] & vectors) & 1) @ weights
    )
    steps[:, WIDTH_BEFORE] = 3 + len(pivots)
    return Run(steps, angles[:length], zs, blocks, (1 << bits) - 1 - int(pivots.sum()))


def _include(basis: dict[int, int], vector: int) -> bool:
    """Extend a reduced echelon basis, keyed by pivot masks. Return False if there is no room."""
    for pivot, known in basis.items():
        vector ^= known if vector & pivot else 0
    if not vector or len(basis) == TILE_RANK:
        return not vector
    new_pivot = vector & -vector
    for pivot, known in basis.items():
        basis[pivot] = known ^ vector if known & new_pivot else known
    basis[new_pivot] = vector
    return True


def _play_share(run: Run, state: Array, parts: int, stop: Array, part: int) -> None:
    _play_tiles(
        run, state, aligned_zeros((BLOCK * len(run.blocks),), np.float64), part, parts, stop
    )


@kernel
def _play_tiles(run: Run, state: Array, tile: Array, part: int, parts: int, stop: Array) -> None:
    """Apply a run to every `parts`-th tile of `state`. Overwrites tile[16 * blocks]."""
    origin = 0
    for number in range(1 << popcount(run.origins)):
        if number % parts == part and not stopped(stop):
            for block in range(len(run.blocks)):
                near, far = BLOCK * block, BLOCK * (origin ^ run.blocks[block])
                store(tile, near, load(state, far))
                store(tile, near + 8, load(state, far + 8))
            for index in range(len(run.steps)):
                sign = 1 - 2 * (popcount(run.z_masks[index] & origin) & 1)
                spin(tile, run.steps[index], sign * run.angles[index], 0, 1)
            for block in range(len(run.blocks)):
                near, far = BLOCK * block, BLOCK * (origin ^ run.blocks[block])
                store(state, far, load(tile, near))
                store(state, far + 8, load(tile, near + 8))
        origin = (origin - run.origins) & run.origins
