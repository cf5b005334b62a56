"""Where the errors of an Aer `NoiseModel` act, by Aer's own rules.

The model is read through its private tables. Its `to_dict` converts every error, which for a
large device takes far longer than a run that draws few of them, and leaves out its passes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, ControlledGate, Delay, QuantumCircuit
from qiskit.transpiler import PassManager

from noisymagic.errors import UnsupportedOperationError
from noisymagic.running.warning import warn
from qiskit_noisymagic.instructions import INJECTED_T, INJECTED_TDG, magic_name
from qiskit_noisymagic.marks import IDEAL
from qiskit_noisymagic.translation.channels import Channel, error_channels

# Where an instruction has no error of its own, it takes that of the name given here. Qiskit puts a
# label on the last four by default, which would otherwise hide them from the model.
_FALLBACKS: dict[str | None, str] = {
    INJECTED_T: "t",
    INJECTED_TDG: "tdg",
    **{name: name for name in ("xx_plus_yy", "xx_minus_yy", "PauliEvolution", "state_preparation")},
}
# Aer looks these up by a fixed key: the name, or for a Pauli gate its string.
_FIXED_KEYS = frozenset({"diagonal", "initialize", "pauli"})

_Qubits = tuple[int, ...]


def check_noise_model(model: Any) -> None:
    if model is not None and not hasattr(model, "_local_quantum_errors"):
        raise TypeError(f"noise_model must be a qiskit_aer NoiseModel or None, got {model!r}.")


def has_open_controls(instruction: CircuitInstruction) -> bool:
    """Return whether Aer runs it as X gates around the closed gate, each with its errors."""
    gate = instruction.operation
    return isinstance(gate, ControlledGate) and gate.ctrl_state != 2**gate.num_ctrl_qubits - 1


class ErrorTable:
    """A noise model. An error is converted once, when an instruction first draws it."""

    def __init__(self, model: Any = None) -> None:
        check_noise_model(model)
        self._everywhere: dict[str, Any] = {}
        self._local: dict[str, dict[_Qubits, Any]] = {}
        self._readout: dict[_Qubits | None, Any] = {}
        self._passes: list[Any] = []
        if model is not None:
            self._everywhere = dict(model._default_quantum_errors)
            self._local = {name: dict(on) for name, on in model._local_quantum_errors.items()}
            self._readout = {None: model._default_readout_error, **model._local_readout_errors}
            self._passes = list(model._custom_noise_passes)
        self._jointly_read = {q for on in self._readout if on and len(on) > 1 for q in on}
        self._relaxes_only = all(map(_relaxes_delays, self._passes))
        self._converted: dict[tuple[str, int], list[Channel]] = {}
        self._relaxations: dict[tuple[Any, str, int], list[Channel]] = {}
        #: The names and labels that have a quantum error on some qubits.
        self.names = frozenset({*self._everywhere, *self._local})

    def key(self, instruction: CircuitInstruction) -> str | None:
        """Return the label, or else the name, under which a gate has errors, if it has any."""
        name, label = instruction.name, instruction.label
        key = name if not label or label == IDEAL else label
        if name in _FIXED_KEYS and instruction.params:
            expected, key = key, instruction.params[0] if name == "pauli" else name
            if expected != key and expected in self.names:
                warn(
                    f"As in Aer, a {name!r} instruction draws the model's error on {key!r}, and "
                    f"not the one on {expected!r}.",
                    UserWarning,
                )
        if key in self.names:
            return key
        fallback = _FALLBACKS.get(magic_name(name) if name.startswith("nm_") else name)
        return fallback if fallback in self.names else None

    def channels(self, name: str | None, qubits: Sequence[int]) -> list[Channel]:
        """Return the errors of an instruction. A local error replaces the all-qubit one."""
        if name is None:
            return []
        error = self._local[name].get(tuple(qubits)) if name in self._local else None
        if error is None and (error := self._everywhere.get(name)) is None:
            return []
        return self.convert(error, len(qubits), f"The noise model's error on {name!r}")

    def has_local_error(self, name: str, qubits: Sequence[int]) -> bool:
        return tuple(qubits) in self._local.get(name, ())

    def convert(self, error: Any, width: int, name: str) -> list[Channel]:
        if (key := (error.id, width)) not in self._converted:
            self._converted[key] = error_channels(error, width, name)
        return self._converted[key]

    def readouts(self, qubits: Sequence[int]) -> list[tuple[Sequence[int], np.ndarray]]:
        """Return the readout errors of one measurement: the places that each reads, and its matrix.

        Row v of a matrix holds the chances of each reading of the true value v.
        """
        if len(qubits) > 1 and (joint := self._readout.get(tuple(qubits))) is not None:
            return [(range(len(qubits)), joint.probabilities)]
        if self._jointly_read.intersection(qubits):
            self._jointly_read = set()
            warn(
                f"The noise model has a joint readout error that covers some of the qubits "
                f"{list(qubits)}. As in Aer, it acts only on one measure instruction over exactly "
                "its qubits, and so not here. Append the ReadoutError to the circuit instead.",
                UserWarning,
            )
        errors = [self._readout.get((qubit,), self._readout.get(None)) for qubit in qubits]
        return [([place], e.probabilities) for place, e in enumerate(errors) if e is not None]

    def relaxation(self, delay: Delay, qubit: int) -> list[Channel]:
        """Return what `NoiseModel.from_backend` adds after a delay."""
        if not (self._passes and self._relaxes_only):
            return []
        if (key := (delay.duration, delay.unit, qubit)) not in self._relaxations:
            errors = [relaxing._func(delay, [qubit]) for relaxing in self._passes]
            self._relaxations[key] = [
                channel
                for error in errors
                if error is not None
                for channel in error_channels(error, 1, "The relaxation on 'delay'")
            ]
        return self._relaxations[key]

    def with_pass_noise(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Apply the model's other passes. As in Aer, only a circuit with a delay gets them."""
        if self._relaxes_only:
            return circuit
        if circuit.has_control_flow_op():
            raise UnsupportedOperationError(
                f"The noise model adds noise through {type(self._passes[0]).__name__}, which does "
                "not enter control flow. Append that noise to the circuit instead."
            )
        return PassManager(self._passes).run(circuit) if "delay" in circuit.count_ops() else circuit


def _relaxes_delays(noise_pass: Any) -> bool:
    return type(noise_pass).__name__ == "RelaxationNoisePass" and noise_pass._ops == (Delay,)


NO_ERRORS = ErrorTable()
