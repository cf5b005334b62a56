"""The gates that noisymagic adds to Cirq.

Cirq's own simulators can run them too. There a gate has its own noise if it was given one, and is
otherwise ideal, since `magic_noise` belongs to the sampler.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_noisymagic.noise_json import noise_from_json, noise_to_json
from cirq_noisymagic.results import PostselectedResult
from noisymagic.errors import UnsupportedOperationError
from noisymagic.noise import (
    Dephasing,
    Noise,
    NoisyState,
    ParticleLoss,
    as_noise,
    bloch_vector,
    flip_probability,
)

_NAMESPACE = "noisymagic"


class _NoisyGate(cirq.Gate):
    """A gate that may override the sampler's `magic_noise`."""

    def __init__(self, noise: float | Noise | None = None) -> None:
        self._noise = None if noise is None else as_noise(noise, "noise")

    @property
    def noise(self) -> Noise | None:
        """The gate's own noise, or None if it takes the sampler's."""
        return self._noise

    def _arguments(self) -> dict[str, Any]:
        return {"noise": self._noise}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _NoisyGate):
            return NotImplemented
        return type(self) is type(other) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments().values()))

    def __repr__(self) -> str:
        given = [
            f"{name}={'noisymagic.' if name == 'noise' else ''}{value!r}"
            for name, value in self._arguments().items()
            if value
        ]
        return f"cirq_noisymagic.{type(self).__name__}({', '.join(given)})"

    def __str__(self) -> str:
        return repr(self).removeprefix("cirq_noisymagic.").replace("noisymagic.", "")

    def _label(self, symbol: str) -> str:
        if self._noise is None:
            return symbol
        return f"{symbol}[{'NoisyState' if isinstance(self._noise, NoisyState) else self._noise}]"

    @classmethod
    def _json_namespace_(cls) -> str:
        return _NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return self._arguments() | {"noise": noise_to_json(self._noise)}

    @classmethod
    def _from_json_dict_(cls, noise: dict[str, Any] | None, **fields: Any) -> _NoisyGate:
        fields.pop("cirq_type", None)
        return cls(noise_from_json(noise), **fields)


class MagicState(_NoisyGate):
    """Resets a qubit and prepares the noisy |H> = cos(pi/8)|0> + sin(pi/8)|1> on it.

    Args:
        noise: A dephasing rate, Dephasing, Depolarizing or NoisyState. None takes the sampler's
            `magic_noise`.
    """

    def _num_qubits_(self) -> int:
        return 1

    def _has_unitary_(self) -> bool:
        return False

    def _kraus_(self) -> list[np.ndarray]:
        x, y, z = bloch_vector(self._noise or Dephasing(0))
        weights, states = np.linalg.eigh(np.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]]) / 2)
        return [
            math.sqrt(weight) * np.outer(state, previous)
            for weight, state in zip(weights, states.T, strict=True)
            if weight > 0
            for previous in np.eye(2)
        ]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return self._label("|H⟩" if args.use_unicode_characters else "|H>")


class FermionMagicState(_NoisyGate):
    """Prepares the noisy (|0011> + |1100>) / sqrt(2) on four neighbouring, unused qubits.

    A circuit that holds this gate is fermionic: all its other gates must be matchgates.

    Args:
        noise: A dephasing rate, Dephasing or ParticleLoss. None takes the sampler's `magic_noise`.
    """

    def _num_qubits_(self) -> int:
        return 4

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Any:
        # Left to itself, Cirq would apply half the decomposition before it met the noise.
        return NotImplemented if self._noise is None else None

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        a, b, c, d = qubits
        yield cirq.H(a), cirq.CNOT(a, b), cirq.CNOT(b, c), cirq.X(c), cirq.CNOT(c, d)
        if isinstance(self._noise, Dephasing):
            yield cirq.phase_flip(self._noise.p).on_each(qubits)
        elif isinstance(self._noise, ParticleLoss):
            yield cirq.amplitude_damp(1 - self._noise.transmission).on_each(qubits)
        elif self._noise is not None:
            raise UnsupportedOperationError(
                f"A FermionMagicState takes a number, Dephasing or ParticleLoss, got {self._noise}."
            )

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return self._label("|ψ4⟩" if args.use_unicode_characters else "|psi4>"), "#2", "#3", "#4"


class InjectedT(_NoisyGate):
    """A T gate whose magic state may have a noise of its own.

    Args:
        noise: A dephasing rate, Dephasing, Depolarizing or NoisyState. None takes the sampler's
            `magic_noise`, as `cirq.T` does.
        inverse: Whether this is T**-1. `gate**-1` and `cirq.inverse` toggle it and keep the noise.
    """

    def __init__(self, noise: float | Noise | None = None, *, inverse: bool = False) -> None:
        super().__init__(noise)
        self._inverse = bool(inverse)

    @property
    def exponent(self) -> int:
        """The power of T: 1 or -1."""
        return -1 if self._inverse else 1

    def _arguments(self) -> dict[str, Any]:
        return {"noise": self._noise, "inverse": self._inverse}

    def _num_qubits_(self) -> int:
        return 1

    def __pow__(self, power: Any) -> InjectedT:
        if power not in (1, -1):
            return NotImplemented
        return InjectedT(self._noise, inverse=power * self.exponent < 0)

    # With noise of its own it has no unitary, so that nothing can merge it away unnoticed.
    def _has_unitary_(self) -> bool:
        return self._noise is None

    def _unitary_(self) -> np.ndarray | None:
        return cirq.unitary(cirq.T**self.exponent) if self._noise is None else None

    def _mixture_(self) -> list[tuple[float, np.ndarray]]:
        flip = flip_probability(self._noise or Dephasing(0))
        ideal = cirq.unitary(cirq.T**self.exponent)
        return [(1 - flip, ideal), (flip, cirq.unitary(cirq.Z) @ ideal)]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo((self._label("InjT"),), exponent=self.exponent)


_STORED = {
    f"{_NAMESPACE}.{kind.__name__}": kind
    for kind in (MagicState, FermionMagicState, InjectedT, PostselectedResult)
}


def _resolve_json(cirq_type: str) -> type | None:
    return _STORED.get(cirq_type)


# Cirq's own extension packages join this list too, so that `cirq.read_json` needs no argument.
cirq.DEFAULT_RESOLVERS.append(_resolve_json)

#: For the `resolvers` argument of `cirq.read_json`: Cirq's resolvers and ours.
JSON_RESOLVERS = list(cirq.DEFAULT_RESOLVERS)
