"""Prepare a state from its amplitudes. Letter i acts on the i-th highest bit of their index."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.program.ops import ANGLE_TOLERANCE
from noisymagic.program.synthesis import clifford_diagonal, named_clifford, spread, z_expansion
from noisymagic.program.unitaries import Rotation

_NORM_TOLERANCE = 2e-5  # Amplitudes may come in single precision.
_ZERO = 1e-14


def state_rotations(amplitudes: ArrayLike) -> list[Rotation]:
    """Return rotations that take |0...0> to this state, to be written under `builder.ideal()`.

    A stabilizer state takes only Clifford angles, and a product state two rotations a qubit.

    Raises:
        UnsupportedOperationError: These are not the amplitudes of a state of qubits.
    """
    state = np.asarray(amplitudes, complex)
    norm = np.linalg.norm(state)
    if state.ndim != 1 or len(state).bit_count() != 1 or not abs(norm - 1) <= _NORM_TOLERANCE:
        raise UnsupportedOperationError(
            f"A state of n qubits needs 2^n amplitudes of norm 1, got the shape {state.shape} and "
            f"the norm {norm:.9g}."
        )
    width = len(state).bit_length() - 1
    state = np.where(np.abs(state) > _ZERO, state, 0)
    support = np.flatnonzero(state)
    offset, generators = _affine_hull(support)
    indices = np.array([offset])
    for generator in generators[::-1]:
        indices = np.concatenate([indices, indices ^ generator])

    # The state is made on one qubit for each generator, and spread from there by CX and X gates.
    pivots = [width - generator.bit_length() for generator in generators]
    rotations = [
        (spread(letters, pivots, width), angle) for letters, angle in _prepare(state[indices])
    ]
    for pivot, generator in zip(pivots, generators, strict=True):
        for qubit in _qubits_of(generator, width)[1:]:
            rotations += named_clifford("cx", [pivot, qubit], width)
    for qubit in _qubits_of(offset, width):
        rotations += named_clifford("x", [qubit], width)
    return rotations


def _qubits_of(mask: int, width: int) -> list[int]:
    return [qubit for qubit in range(width) if mask >> width - 1 - qubit & 1]


def _affine_hull(points: Array) -> tuple[int, list[int]]:
    """Return an offset and generators, largest first, none of which has another's highest bit."""
    offset, rest = int(points[0]), points ^ points[0]
    generators: list[int] = []
    while new := int(rest.max()):
        rest = np.minimum(rest, rest ^ new)
        offset = min(offset, offset ^ new)
        generators = [*(min(old, old ^ new) for old in generators), new]
    return offset, generators


def _prepare(state: Array) -> list[Rotation]:
    width = len(state).bit_length() - 1
    if state[0] and (phases := clifford_diagonal(state)) is not None:
        return [(spread("Y", [qubit], width), math.pi / 2) for qubit in range(width)] + phases
    rotations: list[Rotation] = []
    for done in range(width):
        state, polar, azimuth = _split_off_last_qubit(state)
        rotations[:0] = [
            (controls + letter + "I" * done, angle)
            for letter, angles in (("Y", polar), ("Z", azimuth))
            for controls, angle in z_expansion(angles)
        ]
    return rotations


def _split_off_last_qubit(state: Array) -> tuple[Array, Array, Array]:
    """Return the state of the other qubits, and the last one's Bloch angles for each of theirs."""
    zero, one = state.reshape(-1, 2).T
    weights = np.hypot(np.abs(zero), np.abs(one))
    # A sign goes into the polar angle, so that real amplitudes need no rotation about Z.
    edge = math.pi / 2 + ANGLE_TOLERANCE
    half_turns, azimuth = np.divmod(np.angle(one * zero.conj()) + edge, math.pi)
    azimuth -= edge
    polar = 2 * np.arctan2(np.abs(one) * (-1) ** half_turns, np.abs(zero))
    rest = np.cos(polar / 2) * np.exp(0.5j * azimuth) * zero
    rest += np.sin(polar / 2) * np.exp(-0.5j * azimuth) * one
    # Where the other qubits never go any angles will do, and equal ones make fewer rotations.
    for angles in (polar, azimuth):
        angles[weights == 0] = angles[weights.argmax()]
    return rest, polar, azimuth
