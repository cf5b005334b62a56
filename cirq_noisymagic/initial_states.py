"""Prepare given states, ideally: for `cirq.StatePreparationChannel`, and as an `initial_state`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import cirq
import numpy as np

from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.controlled import placed
from noisymagic.program.states import state_rotations


def prepare_amplitudes(builder: ProgramBuilder, amplitudes: Any, wires: Sequence[int]) -> None:
    """Take the wires, which are in |0>, to this state. The first is its highest bit."""
    with builder.ideal():
        for letters, angle in state_rotations(amplitudes):
            builder.rotate(*placed(letters, wires, angle))


def prepare_initial_state(
    builder: ProgramBuilder, state: Any, wires: Mapping[cirq.Qid, int], order: Sequence[cirq.Qid]
) -> None:
    """Prepare what Cirq's simulators take as an `initial_state`, on the qubits of `order`."""
    own = [wires[qubit] for qubit in order]
    if isinstance(state, Integral):
        if not 0 <= int(state) < 2 ** len(own):
            raise ValueError(f"initial_state must be from 0 to 2^{len(own)} - 1, got {state}.")
        for place, wire in enumerate(reversed(own)):
            if int(state) >> place & 1:
                builder.clifford("x", wire)
    elif isinstance(state, cirq.ProductState):
        if set(state.qubits) != set(order):
            raise ValueError(f"initial_state is on {state.qubits}, but the qubits are {order}.")
        for qubit, factor in state:
            prepare_amplitudes(builder, factor.state_vector(), [wires[qubit]])
    else:
        parsed = cirq.quantum_state(state, (2,) * len(own), dtype=np.complex128, atol=1e-6)
        if (vector := parsed.state_vector()) is None:
            weights, states = np.linalg.eigh(parsed.density_matrix())
            vector = (states * np.sqrt(weights.clip(0))).ravel()  # a purification
            own += [builder.new_qubit() for _ in order]
        prepare_amplitudes(builder, vector, own)
