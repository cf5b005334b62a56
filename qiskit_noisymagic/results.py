"""Samples as a `Result` in the shape of Aer's."""

from __future__ import annotations

import copy
import datetime
from collections import Counter
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from noisymagic.errors import Interrupted
from qiskit_noisymagic.experiment import Shots, summary


def make_header(circuit: QuantumCircuit) -> dict[str, Any]:
    phase = circuit.global_phase
    return {
        "name": circuit.name,
        "creg_sizes": _key_fields(circuit),
        "memory_slots": circuit.num_clbits,
        "n_qubits": circuit.num_qubits,
        "qreg_sizes": [[register.name, register.size] for register in circuit.qregs],
        "global_phase": phase.numeric() if isinstance(phase, ParameterExpression) else phase,
        "metadata": copy.copy(circuit.metadata),
    }


def make_result(
    backend: BackendV2,
    headers: list[dict[str, Any]],
    memory: bool,
    selected: bool,
    job_id: str,
    outcomes: list[Shots],
) -> Result:
    complete = all(outcome.complete for outcome in outcomes)
    return Result(
        backend_name=backend.name,
        backend_version=backend.backend_version,
        job_id=job_id,
        success=complete,
        results=[
            _experiment_result(outcome, header, memory, selected)
            for outcome, header in zip(outcomes, headers, strict=False)
        ],
        date=datetime.datetime.now().isoformat(),
        status="COMPLETED" if complete else "PARTIAL COMPLETED",
        time_taken=sum(outcome.seconds for outcome in outcomes),
        metadata={},  # Aer's sampler reads it.
    )


def _experiment_result(
    outcome: Shots, header: dict[str, Any], memory: bool, selected: bool
) -> ExperimentResult:
    experiment, packed = outcome.experiment, outcome.samples.packed
    data: dict[str, Any] = {}
    if experiment.records and experiment.run.plan.shots:
        data["counts"] = _hex_counts(packed)
        if memory:
            data["memory"] = _hex_memory(packed)
    metadata = summary([outcome]) | {"partial": not outcome.complete}
    if selected:
        metadata["attempted"] = outcome.samples.attempted
    ending = "CANCELLED" if isinstance(outcome.error, Interrupted) else f"ERROR: {outcome.error}"
    return ExperimentResult(
        shots=len(packed),
        success=True,  # Qiskit would withhold the counts of a partial experiment otherwise.
        data=ExperimentResultData(**data),
        status="DONE" if outcome.complete else ending,
        header=header,
        seed_simulator=experiment.seed,
        time_taken=outcome.seconds,
        metadata=metadata,
    )


def _hex_counts(packed: np.ndarray) -> dict[str, int]:
    if packed.shape[1] > 8:
        return {_hex(row): count for row, count in Counter(_rows(packed)).items()}
    values, counts = np.unique(_integers(packed), return_counts=True)
    return dict(zip(map(hex, values.tolist()), counts.tolist(), strict=True))


def _hex_memory(packed: np.ndarray) -> list[str]:
    if packed.shape[1] > 8:
        return list(map(_hex, _rows(packed)))
    return list(map(hex, _integers(packed).tolist()))


def _integers(packed: np.ndarray) -> np.ndarray:
    size = 4 if packed.shape[1] <= 4 else 8
    padded = np.zeros((len(packed), size), np.uint8)
    for column in range(packed.shape[1]):  # NumPy copies long columns faster than short rows.
        padded[:, column] = packed[:, column]
    return padded.view(f"<u{size}").ravel()


def _rows(packed: np.ndarray) -> list[bytes]:
    return np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel().tolist()


def _hex(row: bytes) -> str:
    return hex(int.from_bytes(row, "little"))


def _key_fields(circuit: QuantumCircuit) -> list[list[Any]]:
    """Return the [name, size] pairs by which Qiskit cuts a key into fields, lowest first.

    Qiskit assumes that they cover the bits exactly, and loses bits if they do not. So a register
    that is no run of new bits is left out, and loose bits get a field with no name.
    """
    clbits, fields, covered = list(circuit.clbits), [], 0
    for register in circuit.cregs:
        start = circuit.find_bit(register[0]).index if register.size else covered
        if start >= covered and clbits[start : start + register.size] == list(register):
            if start > covered:
                fields.append(["", start - covered])
            fields.append([register.name, register.size])
            covered = start + register.size
    if fields and covered < len(clbits):
        fields.append(["", len(clbits) - covered])
    return fields
