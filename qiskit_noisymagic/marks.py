"""Marks on a circuit that may have lost magic noise, and the warnings that a run makes of them.

A mark is a labelled barrier on no qubits. Unlike metadata, it survives composing, storing and
Qiskit's own primitives, and other simulators ignore it. Stored circuits depend on the labels.
"""

from __future__ import annotations

from collections.abc import Collection

from qiskit.circuit import Barrier, QuantumCircuit

#: The label of a gate that a synthesis made. It consumes no magic state, whatever its angles.
IDEAL = "nm_ideal"

OPENED = "nm_opened"
OPENED_WITH_NOISE = "nm_opened_with_noise"
RECOUNTED = "nm_recounted"

#: The key of the level in a circuit's metadata.
LEVEL_KEY = "noisymagic_optimization_level"
#: Qiskit copies this property of every pass manager onto its output, as a private attribute that
#: outlives the metadata. Our stages set it to 0 at level 0, so None means any other transpiler.
TRACE_PROPERTY = "conditional_latency"

_KEEP = "write InjectedT for the T gates that must stay"


def mark(label: str) -> Barrier:
    return Barrier(0, label=label)


def mark_of(barrier: Barrier) -> str | None:
    """Qiskit's unrolling drops the label of a barrier, so one with none may have been any mark."""
    return None if barrier.num_qubits else barrier.label or OPENED_WITH_NOISE


def lost_noise(
    circuit: QuantumCircuit, marks: Collection[str], noisy: bool, fermionic: bool
) -> str | None:
    """Return how the circuit may have lost noise. `noisy` says that the run has magic noise."""
    if OPENED_WITH_NOISE in marks or (noisy and OPENED in marks):
        return (
            "had an InjectedT, MagicState or FermionMagicState replaced by its definition, which "
            "drops its noise. Run it as it was, or transpile it for this backend without "
            "basis_gates."
        )
    if fermionic or not noisy:
        return None
    if level := circuit.metadata.get(LEVEL_KEY):
        return (
            f"was transpiled at optimization_level={level}, which can add and remove T gates and "
            "with them their noise. Run it without transpiling, use optimization_level=0, or "
            f"{_KEEP}."
        )
    if RECOUNTED in marks or circuit.layout is not None:
        return (
            "was transpiled for a device's qubits or gates, which can add and remove T gates and "
            f"with them their noise. Check the t_count of its plan, and {_KEEP}."
        )
    if getattr(circuit, f"_{TRACE_PROPERTY}", 0) is None:
        return (
            "was transpiled without this backend or above optimization_level=0, which can remove "
            "T gates and with them their noise. Run it without transpiling, use "
            f"transpile(circuit, backend, optimization_level=0), or {_KEEP}."
        )
    return None
