"""Where the errors of an Aer `NoiseModel` act, by Aer's own rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction

from noisymagic.errors import UnsupportedOperationError
from qiskit_noisymagic.instructions import INJECTED_T, INJECTED_TDG
from qiskit_noisymagic.translation.channels import Channel, error_channels

# Beside the standard gates, Aer runs these as one operation: their parts draw no errors.
INDIVISIBLE = frozenset(
    {"diagonal", "initialize", "multiplexer", "pauli", "unitary", "mcphase", "mcx", "mcx_gray"}
)

# Where an instruction has no error of its own, it takes that of the name given here. Qiskit puts a
# label on the last four by default, which would otherwise hide them from the model.
_FALLBACKS = {
    INJECTED_T: "t",
    INJECTED_TDG: "tdg",
    **{name: name for name in ("xx_plus_yy", "xx_minus_yy", "PauliEvolution", "state_preparation")},
}

_Qubits = tuple[int, ...]


def check_noise_model(model: Any) -> None:
    if model is None:
        return
    if not (hasattr(model, "to_dict") and hasattr(model, "basis_gates")):
        raise TypeError(f"noise_model must be a qiskit_aer NoiseModel or None, got {model!r}.")
    if passes := getattr(model, "_custom_noise_passes", None):
        raise UnsupportedOperationError(
            f"The noise model adds noise through {type(passes[0]).__name__}, which is not "
            "supported. Build it with NoiseModel.from_backend(..., thermal_relaxation=False)."
        )


class ErrorTable:
    """A noise model, read once. An error is examined only when an instruction first draws it."""

    def __init__(self, model: Any = None) -> None:
        check_noise_model(model)
        # A key holds None in the place of the qubits for an all-qubit error.
        self._errors: dict[tuple[str, _Qubits | None], Mapping[str, Any]] = {}
        self._readout: dict[_Qubits | None, np.ndarray] = {}
        self._channels: dict[tuple[str, _Qubits | None, int], list[Channel]] = {}
        for error in [] if model is None else model.to_dict()["errors"]:
            for qubits in error.get("gate_qubits", [None]):
                self._add(error, None if qubits is None else tuple(qubits))
        #: The names and labels that have a quantum error on some qubits.
        self.names = frozenset(name for name, _ in self._errors)

    def key(self, instruction: CircuitInstruction) -> str | None:
        """Return the label, or else the name, under which a gate has errors, if it has any."""
        name = instruction.name
        key = instruction.label or name
        if key not in self.names:
            key = _FALLBACKS.get(name)
        return key if key in self.names else None

    def channels(self, name: str | None, qubits: Sequence[int]) -> list[Channel]:
        """Return the errors of an instruction. A local error replaces the all-qubit one."""
        if name is None or name not in self.names:
            return []
        place = tuple(qubits) if (name, tuple(qubits)) in self._errors else None
        key = (name, place, len(qubits))
        if key not in self._channels:
            error, what = self._errors.get((name, place)), f"The noise model's error on {name!r}"
            self._channels[key] = [] if error is None else error_channels(error, len(qubits), what)
        return self._channels[key]

    def readout(self, qubit: int) -> np.ndarray | None:
        """Return the matrix whose row v holds the chances of each reading of the true value v."""
        return self._readout.get((qubit,), self._readout.get(None))

    def _add(self, error: Mapping[str, Any], qubits: _Qubits | None) -> None:
        if error["type"] in ("qerror", "plerror"):
            for name in error["operations"]:
                self._errors[name, qubits] = error
        elif error["type"] != "roerror":
            raise UnsupportedOperationError(
                f"The noise model holds an error of the type {error['type']!r}. Only Pauli and "
                "readout errors are supported."
            )
        elif qubits is not None and len(qubits) > 1:
            raise UnsupportedOperationError(
                f"The noise model has a joint readout error on the qubits {list(qubits)}, but "
                "each measurement reads one qubit. Append the ReadoutError to the circuit instead."
            )
        else:
            self._readout[qubits] = np.array(error["probabilities"])


NO_ERRORS = ErrorTable()
