"""The sampler primitive, which fills `BitArray`s straight from the packed shots."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubLike,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub

from noisymagic.running.options import check_seed, check_shots
from qiskit_noisymagic.backend import NoisyMagicBackend, check_backend, start_batch
from qiskit_noisymagic.experiment import Shots, summary
from qiskit_noisymagic.job import NoisyMagicJob

_RESERVED_NAMES = frozenset({"shape", "size", "ndim", "keys", "values", "items"})


class SamplerV2(BaseSamplerV2):
    """Samples pubs with the options of `backend`.

    `default_shots` and `seed` replace the backend's `shots` and `seed_simulator`.
    """

    def __init__(
        self,
        backend: NoisyMagicBackend,
        *,
        default_shots: int | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        check_backend(backend)
        check_seed(seed)
        self._backend, self._seed = backend, seed
        self._shots = None if default_shots is None else check_shots(default_shots, "default_shots")

    @property
    def backend(self) -> NoisyMagicBackend:
        return self._backend

    @property
    def default_shots(self) -> int:
        return check_shots(self._backend.options.shots) if self._shots is None else self._shots

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> NoisyMagicJob:
        """Start sampling. Bad input and costly plans raise at once."""
        shots = check_shots(self.default_shots if shots is None else shots)
        batch, layouts, experiments = start_batch(self._backend.options, self._seed), [], []
        for pub in [SamplerPub.coerce(pub, shots) for pub in pubs]:
            circuit = pub.circuit
            layouts.append(_Layout(pub.shape, pub.shots, _columns(circuit), {**circuit.metadata}))
            for index in np.ndindex(pub.shape):
                bound = pub.parameter_values.bind(circuit, index) if circuit.parameters else circuit
                experiments.append(batch.experiment(bound, pub.shots))
        job = NoisyMagicJob(self._backend, experiments, functools.partial(_package, layouts))
        job.submit()
        return job


@dataclass(frozen=True)
class _Layout:
    shape: tuple[int, ...]
    shots: int
    registers: dict[str, list[int]]  # the column of each bit
    circuit_metadata: dict[str, Any]


def _columns(circuit: QuantumCircuit) -> dict[str, list[int]]:
    if not circuit.cregs:
        warnings.warn(
            f"The circuit {circuit.name!r} has no classical register, so its result is empty.",
            stacklevel=3,
        )
    if reserved := _RESERVED_NAMES.intersection(register.name for register in circuit.cregs):
        raise ValueError(
            f"A sampler result cannot hold a register named {min(reserved)!r}. Please rename it."
        )
    column = {clbit: index for index, clbit in enumerate(circuit.clbits)}
    return {register.name: [column[clbit] for clbit in register] for register in circuit.cregs}


def _package(layouts: list[_Layout], job_id: str, outcomes: list[Shots]) -> PrimitiveResult:
    results, remaining = [], iter(outcomes)
    for layout in layouts:
        own = list(islice(remaining, int(np.prod(layout.shape))))
        results.append(_pub_result(layout, own))
        if results[-1].metadata["partial"]:
            break
    return PrimitiveResult(results, metadata={"version": 2})


def _pub_result(layout: _Layout, outcomes: list[Shots]) -> SamplerPubResult:
    shape = layout.shape
    partial = not all(outcome.complete for outcome in outcomes)
    if partial and shape:
        # An array has one shot count: keep the finished bindings, or else the first one's prefix.
        outcomes = outcomes[:-1] or outcomes
        shape = (len(outcomes),)
    arrays = [outcome.samples.packed for outcome in outcomes]
    shots = len(arrays[0]) if arrays else layout.shots
    packed = np.concatenate(arrays) if len(arrays) > 1 else arrays[0] if arrays else None
    data = {}
    for name, columns in layout.registers.items():
        size = (len(columns) + 7) // 8
        rows = np.zeros((0, size), np.uint8) if packed is None else _extract(packed, columns)
        # A BitArray has its lowest bits in the last byte.
        data[name] = BitArray(rows.reshape(*shape, shots, size)[..., ::-1], len(columns))
    metadata = {"shots": shots, "circuit_metadata": layout.circuit_metadata, "partial": partial}
    metadata |= summary(outcomes)
    return SamplerPubResult(DataBin(**data, shape=shape), metadata)


def _extract(packed: np.ndarray, columns: list[int]) -> np.ndarray:
    """Return the given columns of bits, packed like the input, lowest bit first."""
    width = len(columns)
    if not columns or columns != list(range(columns[0], columns[0] + width)):
        indices = np.array(columns, int)
        bits = packed[:, indices >> 3] >> (indices & 7).astype(np.uint8) & 1
        return np.packbits(bits, axis=1, bitorder="little")
    first, shift = divmod(columns[0], 8)
    size = (width + 7) // 8
    rows = packed[:, first : first + size]
    if shift:
        following = packed[:, first + 1 : first + 1 + size]
        rows = rows >> shift
        rows[:, : following.shape[1]] |= following << 8 - shift
    if width % 8:
        rows = rows if shift else rows.copy()
        rows[:, -1] &= (1 << width % 8) - 1
    return rows
