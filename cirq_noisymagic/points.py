"""One circuit at one setting of its parameters, as the core reads it."""

from __future__ import annotations

from typing import Any, NamedTuple

import cirq

from cirq_noisymagic.expectations import Observables
from cirq_noisymagic.initial_states import prepare_initial_state
from cirq_noisymagic.modes import holds_fermion_magic
from cirq_noisymagic.records import RecordLayout
from cirq_noisymagic.results import PostselectedResult
from cirq_noisymagic.selecting import KeyValues, columns_of
from cirq_noisymagic.translate import write_circuit
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.selection import Selection
from noisymagic.route import Samples
from noisymagic.running.expectations import ExpectationRun, prepare_expectations
from noisymagic.running.options import Options
from noisymagic.running.reading import Reading, read
from noisymagic.running.run import Run


class Point(NamedTuple):
    """A circuit that is ready to sample."""

    run: Run
    layout: RecordLayout
    resolver: cirq.ParamResolver

    def result(self, samples: Samples) -> cirq.Result:
        return cirq.ResultDict(params=self.resolver, records=self.layout.records(samples))

    def postselected(self, samples: Samples) -> PostselectedResult:
        return PostselectedResult(
            params=self.resolver,
            records=self.layout.records(samples),
            attempted=samples.attempted,
            error_bound=self.run.bound_for(samples),
        )


def check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, got {type(circuit).__name__}.")


def read_circuit(
    circuit: cirq.AbstractCircuit,
    noise: cirq.NoiseModel,
    options: Options,
    postselect: KeyValues | None = None,
    expect: KeyValues | None = None,
) -> tuple[Reading, RecordLayout]:
    """Translate a resolved circuit for sampling."""
    layouts = []

    def translate(builder: ProgramBuilder) -> None:
        layouts.append(write_circuit(builder, circuit, noise))
        if not layouts[-1].keys:
            raise ValueError("Circuit has no measurements to sample. Add a cirq.measure.")

    reading = read(
        translate, len(circuit.all_qubits()), options.noise, holds_fermion_magic(circuit)
    )
    required = columns_of(layouts[0], postselect, "postselect")
    expected = columns_of(layouts[0], expect, "expect")
    return reading.selecting(Selection(required, expected)), layouts[0]


def read_expectations(
    circuit: cirq.AbstractCircuit,
    noise: cirq.NoiseModel,
    options: Options,
    observables: Observables,
    qubit_order: cirq.QubitOrderOrList,
    initial_state: Any,
) -> ExpectationRun:
    """Translate a resolved circuit for its exact values."""
    own = circuit.all_qubits()
    order = cirq.QubitOrder.as_qubit_order(qubit_order).order_for(own)
    idle = sorted({*order, *observables.qubits} - own)
    wires = {qubit: wire for wire, qubit in enumerate([*sorted(own), *idle])}

    def translate(builder: ProgramBuilder) -> None:
        if initial_state is not None:
            prepare_initial_state(builder, initial_state, wires, order)
        write_circuit(builder, circuit, noise, idle)

    sums = observables.on(wires)
    return prepare_expectations(translate, len(wires), sums, options, holds_fermion_magic(circuit))
