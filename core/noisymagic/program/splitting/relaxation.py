"""The errors of devices: a Pauli channel, and each qubit's relaxation towards |0> or |1>.

Any such error, at any temperature and in any Kraus form, is pure damping on each qubit beside one
Pauli channel. Pure damping has no rare member. So each qubit takes back from the Pauli channel as
much dephasing as it needs to become a plain reset, or as much as there is.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.splitting.expansion import SAME_CHANNEL, pauli_names
from noisymagic.program.splitting.parts import (
    KrausBranch,
    Mixture,
    Part,
    PauliErrors,
    StabilizerBranch,
)

_NO_CHANCE = 2e-15  # rounding left over from an exact zero
# All of one qubit's dephasing would leave a Pauli with probability 0, and so none for the next.
_EARLY_SHARE = 0.98
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], float)


def relaxation_parts(transfer: Array, width: int) -> list[Part] | None:
    """Return the parts of the channel with this transfer matrix, or None if it has another form."""
    z_indices = 3 << 2 * np.arange(width)[::-1]
    shifts, shrinks = transfer[z_indices, 0], transfer[z_indices, z_indices]
    # Pauli errors that come last scale a qubit's shift and its shrinking alike.
    unscaled = shifts / np.maximum(np.abs(shifts) + shrinks, _NO_CHANCE)
    for paulis_first, drifts in ((True, shifts), (False, unscaled)):
        drifts = np.where(np.abs(drifts) > _NO_CHANCE, drifts.clip(-1, 1), 0.0)
        chances, losses = _separate(transfer.diagonal(), drifts, z_indices)
        scales, relaxing = _signs(width) @ chances, _product(drifts, losses)
        rebuilt = relaxing * scales if paulis_first else scales[:, None] * relaxing
        if np.abs(rebuilt - transfer).max() <= SAME_CHANNEL:
            named = zip(pauli_names(width)[1:], chances[1:].tolist(), strict=True)
            errors = PauliErrors({letters: chance for letters, chance in named if chance})
            mixtures: list[Part] = [
                _relax(drift, losses[qubit], ("I" * qubit, "I" * (width - 1 - qubit)))
                for qubit, drift in enumerate(drifts.tolist())
                if drift
            ]
            return [errors, *mixtures] if paulis_first else [*mixtures, errors]
    return None


@functools.cache
def _signs(width: int) -> Array:
    """Return the matrix that takes a Pauli channel's chances to its transfer matrix's diagonal."""
    return functools.reduce(np.kron, [_COMMUTES] * width)


def _product(drifts: Array, losses: list[float]) -> Array:
    """Return the transfer matrix that moves each <Z> by a drift, and takes a loss off <X>, <Y>."""
    product = np.ones((1, 1))
    for drift, loss in zip(drifts, losses, strict=True):
        factor = np.diag([1, 1 - loss, 1 - loss, 1 - abs(drift)])
        factor[3, 0] = drift
        product = (product[:, None, :, None] * factor[:, None]).reshape(4 * len(product), -1)
    return product


def _separate(diagonal: Array, drifts: Array, z_indices: Array) -> tuple[Array, list[float]]:
    """Return the chances of the Pauli channel, and the coherence that each relaxation loses."""
    losses = [abs(drift) / (1 + math.sqrt(1 - abs(drift))) for drift in drifts.tolist()]
    damped = _product(drifts, losses).diagonal()
    scales = np.divide(diagonal, damped, out=np.zeros(len(damped)), where=damped > _NO_CHANCE)
    chances = _tidy(_signs(len(drifts)) @ scales / len(scales))
    for qubit, loss in enumerate(losses):
        if 0 < loss < 1:
            partners = chances[np.arange(len(chances)) ^ z_indices[qubit]]
            rarer, pairs = np.minimum(chances, partners), chances + partners
            most = float(((rarer + 2 * _NO_CHANCE) / (pairs + _NO_CHANCE)).min())
            flip = loss / 2  # which brings the loss up to the drift, as in a reset
            if flip > most:
                flip = max(0.0, most - 3 * _NO_CHANCE)
                flip *= _EARLY_SHARE if drifts[qubit + 1 :].any() else 1
            chances = _tidy(((1 - flip) * chances - flip * partners) / (1 - 2 * flip))
            losses[qubit] += 2 * flip * (1 - loss)
    return chances, losses


def _tidy(chances: Array) -> Array:
    chances = np.where(chances > _NO_CHANCE, chances, 0.0)
    return chances / chances.sum()


def _relax(drift: float, loss: float, spare: tuple[str, str]) -> Mixture:
    """Write one qubit's relaxation as a reset, and a damping that keeps the coherence s.

    With chances r and e for the two, |drift| = r + e (1 - s^2) and loss = r + e (1 - s). So e is
    least at s = 1/2, unless r would then be negative, or r + e above 1.
    """
    decay, excited = abs(drift), int(drift > 0)
    x, z = (letter.join(spare) for letter in "XZ")
    turns = ((), ((x, 2),)) if excited else (((x, 2),), ())
    if decay - loss <= _NO_CHANCE:
        return Mixture((StabilizerBranch(decay, (z,), turns),))
    least, kept = decay / loss - 1, min(0.5, (1 - decay) / (1 - loss))
    if least < kept:
        rare = (decay - loss) / (kept * (1 - kept))
    else:
        kept = min(least, math.sqrt(1 - decay))
        rare = min(1.0, decay / (1 - kept**2))
    operators = np.zeros((2, 2, 2), complex)
    operators[0, 1 - excited, excited] = math.sqrt(1 - kept**2)
    operators[1, 1 - excited, 1 - excited], operators[1, excited, excited] = 1, kept
    damping = KrausBranch(rare, math.sqrt(rare) * operators, ((), ()), spare)
    reset = StabilizerBranch(decay - rare * (1 - kept**2), (z,), turns)
    return Mixture((reset, damping) if reset.chance > _NO_CHANCE else (damping,))
