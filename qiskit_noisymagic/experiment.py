"""One bound circuit, planned and checked, with the seed of its shots."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from noisymagic.noise import is_noiseless
from noisymagic.program.builder import ProgramBuilder
from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options, resolve_seed
from noisymagic.running.reading import read
from noisymagic.running.run import Run, prepare
from qiskit_noisymagic.shield import LEVEL_KEY
from qiskit_noisymagic.translation.fermionic import holds_fermion_magic
from qiskit_noisymagic.translation.noise_model import ErrorTable
from qiskit_noisymagic.translation.translator import Translator

# Aer's step between the seeds of the circuits of a batch.
_SEED_STRIDE = 2113


@dataclass(frozen=True)
class Experiment:
    run: Run
    seed: int
    records: bool  # whether any output bit can be written

    def sample(self, cancellation: Cancellation) -> Samples:
        if self.records:
            return self.run.sample(self.seed, cancellation)
        row_bytes = (len(self.run.program.classical.outputs) + 7) // 8
        return Samples(np.zeros((self.run.plan.shots, row_bytes), np.uint8))


class Batch:
    """The experiments of one job, which share their options and their noise model."""

    def __init__(self, options: Options, noise_model: Any, seed: int | None) -> None:
        self.experiments: list[Experiment] = []
        self._options, self._errors, self._seed = (
            options,
            ErrorTable(noise_model),
            resolve_seed(seed),
        )

    def add(
        self,
        circuit: QuantumCircuit,
        shots: int,
        measure: Callable[[ProgramBuilder], None] | None = None,
    ) -> Experiment:
        """Plan a circuit, and raise if it cannot be run within the limits.

        If given, `measure` adds final measurements, whose bits replace the circuit's as output.
        """
        run, records = self.prepare(circuit, shots, measure)
        if records:
            run.check()
        self._warn_of_lost_noise(circuit, run)
        seed = resolve_seed(self._seed + _SEED_STRIDE * len(self.experiments))
        self.experiments.append(Experiment(run, seed, records))
        return self.experiments[-1]

    def prepare(
        self,
        circuit: QuantumCircuit,
        shots: int,
        measure: Callable[[ProgramBuilder], None] | None = None,
    ) -> tuple[Run, bool]:
        """Return the run, however costly, and whether it records anything."""
        check_circuit(circuit)
        if circuit.num_parameters:
            raise ValueError(
                f"The circuit {circuit.name!r} has the unbound parameters "
                f"{[parameter.name for parameter in circuit.parameters]}. Give them values with "
                "assign_parameters or parameter_binds."
            )
        records = measure is not None

        def translate(builder: ProgramBuilder) -> None:
            nonlocal records
            translator = Translator(circuit, self._errors, builder)
            translator.translate(output=measure is None)
            records |= translator.writes_bits and circuit.num_clbits > 0
            if measure is not None:
                measure(builder)

        fermionic = holds_fermion_magic(circuit)
        reading = read(translate, circuit.num_qubits, self._options.noise, fermionic)
        return prepare(reading, shots, self._options), records

    def _warn_of_lost_noise(self, circuit: QuantumCircuit, run: Run) -> None:
        level, noise = circuit.metadata.get(LEVEL_KEY), self._options.noise
        if level and not run.program.fermion_noises and not is_noiseless(noise):
            warnings.warn(
                f"The circuit {circuit.name!r} was transpiled at optimization_level={level}, which "
                "can remove T gates and with them their noise. Run it without transpiling, use "
                "optimization_level=0, or write InjectedT for the T gates that must stay.",
                stacklevel=4,
            )


def check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"Expected a QuantumCircuit, got {type(circuit).__name__}.")


def summary(experiments: list[Experiment]) -> dict[str, Any]:
    """Return the metadata of a result. Over several experiments, each figure is the largest."""
    plans = [experiment.run.plan for experiment in experiments]
    return {
        "error_bound": max((plan.error_bound for plan in plans), default=0.0),
        "engines": sorted({plan.engine for plan in plans}),
        "t_count": max((plan.t_count for plan in plans), default=0),
        "ideal_rotations": max((plan.ideal_rotations for plan in plans), default=0),
    }
