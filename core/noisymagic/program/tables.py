"""Tables of the channels and readout errors in a program, each stored once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.program.ops import LETTERS, Channels, ChannelSteps, CostlyChannel, Tables
from noisymagic.program.splitting.parts import Mixture
from noisymagic.program.splitting.spelling import Spelling, spell

_SUM_TOLERANCE = 1e-6  # Cirq keeps some probabilities in single precision.
_MAX_GENERATORS = 62


def join(arrays: Sequence[Sequence[float] | Array], dtype: type) -> Tables:
    starts = np.cumsum([0, *map(len, arrays)], dtype=np.int64)
    return Tables(starts, np.concatenate([np.zeros(0), *arrays]).astype(dtype))


class ChannelTable:
    def __init__(self) -> None:
        self._known: dict[tuple[tuple[str, float], ...] | Mixture, tuple[int, list[str]]] = {}
        self._masks: list[list[int]] = []
        self._cumulative: list[Array] = []
        self._spellings: list[Spelling] = []
        self._steps = 1  # The mask 0 means that nothing happens, so no branch may start there.
        self.costly: dict[int, CostlyChannel] = {}

    def add(self, errors: Mapping[str, float]) -> tuple[int, list[str]]:
        """Return the channel's index, and Pauli strings whose products give all its errors."""
        key = tuple(errors.items())
        if key not in self._known:
            weights = list(errors.values())
            if not (all(weight >= 0 for weight in weights) and sum(weights) <= 1 + _SUM_TOLERANCE):
                raise ValueError(
                    f"Error probabilities must be at least 0 and sum to at most 1, got {errors}."
                )
            branches = {letters: p for letters, p in key if p > 0 and letters.strip("I")}
            generators, masks = _generate(list(branches))
            self._known[key] = len(self._masks), generators
            self._masks.append(masks)
            self._cumulative.append(np.minimum(1.0, np.cumsum(list(branches.values()))))
        return self._known[key]

    def add_mixture(self, mixture: Mixture, name: str) -> tuple[int, list[str]]:
        """Return the channel's index, and the Pauli strings that its steps name."""
        if mixture not in self._known:
            spelling, channel = spell(mixture), len(self._masks)
            self._known[mixture] = channel, spelling.paulis
            self._masks.append([self._steps + start for start in spelling.starts])
            chances = [branch.chance for branch in mixture.branches]
            self._cumulative.append(np.minimum(1.0, np.cumsum(chances)))
            self._spellings.append(spelling)
            self._steps += len(spelling.rows)
            if mixture.costly_chance:
                self.costly[channel] = CostlyChannel(name, min(1.0, mixture.costly_chance))
        return self._known[mixture]

    def steps(self) -> ChannelSteps | None:
        if not self._spellings:
            return None
        return ChannelSteps(
            np.concatenate([np.zeros((1, 3), np.int64), *(each.rows for each in self._spellings)]),
            np.concatenate([[0j], *(each.coefficients for each in self._spellings)]),
        )

    def finish(self) -> Channels:
        starts, cumulative = join(self._cumulative, np.float64)
        masks = np.array([mask for masks in self._masks for mask in masks], np.int64)
        counts = np.array([len(generators) for _, generators in self._known.values()], np.int64)
        return Channels(starts, masks, cumulative, counts)


def _generate(errors: list[str]) -> tuple[list[str], list[int]]:
    """Pick independent strings among `errors`, and write each error as a product of them."""
    generators: list[str] = []
    masks = []
    echelon: list[tuple[int, int]] = []
    for letters in errors:
        vector = sum(LETTERS[letter] << 2 * place for place, letter in enumerate(letters))
        mask = 0
        for reduced, product in echelon:
            if vector ^ reduced < vector:
                vector, mask = vector ^ reduced, mask ^ product
        if vector:
            echelon.append((vector, mask | 1 << len(generators)))
            mask = 1 << len(generators)
            generators.append(letters)
        masks.append(mask)
    if len(generators) > _MAX_GENERATORS:
        raise UnsupportedOperationError(
            f"A Pauli channel may have {_MAX_GENERATORS} independent errors, got {len(generators)}."
        )
    return generators, masks


class ConfusionTable:
    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes], int] = {}
        self._cumulative: list[Array] = []

    def add(self, matrix: Array, bits: int) -> int:
        matrix = np.asarray(matrix, float)
        key = (bits, matrix.tobytes())
        if key not in self._known:
            if not (
                matrix.shape == (1 << bits, 1 << bits)
                and (matrix >= 0).all()
                and np.abs(matrix.sum(axis=1) - 1).max() <= _SUM_TOLERANCE
            ):
                raise ValueError(
                    f"A readout error on {bits} bit(s) needs a {1 << bits}x{1 << bits} matrix "
                    f"whose rows are probabilities, got {matrix.tolist()}."
                )
            self._known[key] = len(self._cumulative)
            self._cumulative.append(matrix.cumsum(axis=1).ravel())
        return self._known[key]

    def finish(self) -> Tables:
        return join(self._cumulative, np.float64)
