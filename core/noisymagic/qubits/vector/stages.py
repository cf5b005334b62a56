"""Cutting a circuit into stages, each of which takes one trip through the state vector."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.dense.register import KIND, PHASE, WIDTH_BEFORE, X_MASK, Z_MASK
from noisymagic.qubits.vector.fusion import Gates, Unitary, fuse
from noisymagic.qubits.vector.passes import COEFFICIENTS, Stage, apply_stage

_PROBE_SECONDS = 0.3  # that planning may spend on finding permutations

TILE_WIDTH = 14  # 256 kB
_RUN = 0b11111  # places in every tile, so that it is copied in runs of whole cache lines
_LOOKAHEAD = 256  # gates that may be passed over in search of more for one tile
_FEWEST_USES = 3
_ROUNDING = 1e-12  # of a probe's amplitudes, which are between 1 and 2 in size


def plan_stages(unitary: Unitary, spans: Array, width: int) -> list[Stage]:
    """`spans` lists ranges of rows that may be one gate's definition. Any of them may be wrong."""
    stages, done = [], 0
    for start, end, permutation in _repeated_permutations(unitary, spans, width):
        stages += _tiled(fuse(unitary.masks[done:start], unitary.angles[done:start]), width)
        stages.append(permutation)
        done = end
    return stages + _tiled(fuse(unitary.masks[done:], unitary.angles[done:]), width)


def stage_seconds(stage: Stage, width: int) -> float:
    tile = stage.places.bit_count()
    trip = float(costs.dense_step_seconds(np.array(width))) * (
        tile < width or len(stage.sources) > 0
    )
    product = max(
        unit_costs.FUSED_PRODUCT, float(costs.dense_step_seconds(np.array(tile))) / 2**tile
    )
    each = len(stage.steps) * (unit_costs.FUSED_GATE + product * 2**tile)
    each += unit_costs.FUSED_PERMUTATION * len(stage.sources)
    return unit_costs.FUSED_STAGE + trip + each * 2.0 ** (width - tile)


def scratch_floats(stage: Stage, width: int) -> int:
    tile = stage.places.bit_count()
    return COEFFICIENTS + (2 << tile) * (2 if len(stage.sources) else int(tile < width))


def _tiled(gates: Gates, width: int) -> list[Stage]:
    """Give each stage the earliest gates that fit its tile, and wait for none that do not."""
    everywhere = (1 << width) - 1
    if width <= TILE_WIDTH + 1:
        return [_stage(gates, everywhere)] if len(gates.kinds) else []
    supports = (gates.masks[:, 0] | gates.masks[:, 1]).tolist()
    stages, waiting = [], deque(range(len(supports)))
    while waiting:
        places, blocked, taken = _RUN, 0, []
        passed: list[int] = []
        while waiting and len(passed) < _LOOKAHEAD and blocked & places != places:
            gate = waiting.popleft()
            if not supports[gate] & blocked and (places | supports[gate]).bit_count() <= TILE_WIDTH:
                places |= supports[gate]
                taken.append(gate)
            else:
                blocked |= supports[gate]
                passed.append(gate)
        waiting.extendleft(reversed(passed))
        if not taken:  # The first gate is wider than a tile.
            places, taken = everywhere, [waiting.popleft()]
        stages.append(_stage(Gates(*(each[taken] for each in gates)), _filled(places, width)))
    return stages


def _filled(places: int, width: int) -> int:
    """Add the lowest missing places, up to a whole tile."""
    while places.bit_count() < min(width, TILE_WIDTH):
        places |= places + 1
    return places


def _within(masks: Array, places: int) -> Array:
    """Keep the bits of `masks` that are in `places`, and close up the gaps."""
    if not places & (places + 1):
        return masks
    kept = np.array([place for place in range(places.bit_length()) if places >> place & 1])
    return (masks[..., None] >> kept & 1) @ (1 << np.arange(len(kept)))


def _stage(gates: Gates, places: int) -> Stage:
    steps = np.zeros((len(gates.kinds), PHASE + 1), np.int64)
    steps[:, KIND], steps[:, WIDTH_BEFORE] = gates.kinds, places.bit_count()
    steps[:, [X_MASK, Z_MASK]] = _within(gates.masks, places)
    steps[:, PHASE] = np.bitwise_count(steps[:, X_MASK] & steps[:, Z_MASK])
    nothing = np.zeros(0, np.int64), np.zeros(0, complex)
    return Stage(places, steps, gates.angles, gates.matrices, *nothing)


def _repeated_permutations(
    unitary: Unitary, spans: Array, width: int
) -> list[tuple[int, int, Stage]]:
    """Return disjoint spans in order, each with a stage that does the same in one pass."""
    ranges = {(start, end) for start, end in spans.tolist() if start < end <= len(unitary.angles)}
    lengths = Counter(end - start for start, end in ranges)
    contents = {
        (start, end): unitary.masks[start:end].tobytes() + unitary.angles[start:end].tobytes()
        for start, end in ranges
        if lengths[end - start] >= _FEWEST_USES
    }
    uses, budget, done = Counter(contents.values()), _PROBE_SECONDS, 0
    known: dict[bytes, Stage | None] = {}
    found = []
    for start, end in sorted(contents, key=lambda span: (span[0], -span[1])):
        content = contents[start, end]
        if start < done or uses[content] < _FEWEST_USES:
            continue
        if content not in known and budget > 0:
            masks, angles = unitary.masks[start:end], unitary.angles[start:end]
            known[content], seconds = _as_permutation(masks, angles, width, budget)
            budget -= seconds
        if stage := known.get(content):
            found.append((start, end, stage))
            done = end
    return found


def _as_permutation(
    masks: Array, angles: Array, width: int, budget: float
) -> tuple[Stage | None, float]:
    """Return one pass for the rotations if they only permute and rephase, and the seconds spent.

    They are applied to a probe whose amplitudes have distinct sizes and random phases. The sizes
    survive only if each amplitude has moved whole, and then tell where it came from.
    """
    places = _filled(_RUN | int(np.bitwise_or.reduce(masks, axis=None)), width)
    tile = places.bit_count()
    stage = _stage(fuse(_within(masks, places), angles), (1 << tile) - 1)
    seconds = stage_seconds(stage, tile)
    if (
        seconds > budget
        or len(stage.steps) * unit_costs.FUSED_PRODUCT < 4 * unit_costs.FUSED_PERMUTATION
    ):
        return None, 0.0
    size = 1 << tile
    probe = (1 + np.arange(size) / size) * np.exp(
        2j * np.pi * np.random.default_rng(0).random(size)
    )
    state = aligned_zeros((size // 8, 2, 8), np.float64)
    state[:, 0], state[:, 1] = probe.real.reshape(-1, 8), probe.imag.reshape(-1, 8)
    apply_stage(stage, state.ravel(), aligned_zeros((COEFFICIENTS,), np.float64), 0, 1, new_flag())
    image = (state[:, 0] + 1j * state[:, 1]).ravel()
    sources = np.rint((np.abs(image) - 1) * size).astype(np.int64).clip(0, size - 1)
    phases = image / probe[sources]
    if np.abs(np.abs(phases) - 1).max() > _ROUNDING or np.bincount(sources).max() > 1:
        return None, seconds
    no_gates = (each[:0] for each in (stage.steps, stage.angles, stage.matrices))
    return Stage(places, *no_gates, sources, phases), seconds  # type: ignore[call-arg]
