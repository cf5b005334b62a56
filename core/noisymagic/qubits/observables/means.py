"""Choosing, for each observable, between Pauli propagation and the dense state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.observables import Observable
from noisymagic.qubits import unit_costs
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.observables.builder import TransferBuilder
from noisymagic.qubits.observables.cones import past_cone, sweep_order
from noisymagic.qubits.observables.dense import DensePrice, dense_means, price_dense
from noisymagic.qubits.observables.keys import KeyedSteps, encode
from noisymagic.qubits.observables.propagation import Budget, Overrun, bounded_mean, exact_mean
from noisymagic.qubits.observables.steps import compile_steps

# An exact value that takes longer is too costly, if a bound will do. Once one observable has had to
# be bounded, the others get less.
_PATIENCE_SECONDS, _LATER_PATIENCE_SECONDS = 10.0, 1.0


class Value(NamedTuple):
    value: float
    error_bound: float
    route: str  # "paulis", "state" or "density"


class Obstacle(NamedTuple):
    """What the two ways to a value would have cost."""

    paulis: Overrun
    dense: DensePrice


class Observed:
    """A circuit with the observables at its end. They hold Paulis only."""

    def __init__(self, builder: TransferBuilder, observables: Sequence[Observable]) -> None:
        numbers: dict[object, int] = {}
        self._sums = [
            (
                np.array([numbers.setdefault(term, len(numbers)) for term in terms], np.int64),
                np.array(list(terms.values()), float),
            )
            for terms in observables
        ]
        self._scales = [
            max((abs(weight) for term, weight in terms.items() if term), default=0.0)
            for terms in observables
        ]
        builder.observe(dict.fromkeys(term for terms in observables for term in terms))
        self.program = builder.finish()
        self._steps, self._terms = compile_steps(builder, lower(self.program, merge=True))

    def values(self, delta: float, budget: Budget) -> Iterator[Value | Obstacle]:
        """Yield each observable's value in turn, or end with what stands in the way of the next.

        The cost of the dense state is known beforehand, and that of propagation only by trying.
        So propagation gets half the time that the dense state would take.
        """
        steps = self._steps
        cone = past_cone(steps, np.arange(len(steps.kinds)), self._terms)
        order = sweep_order(steps, cone)
        keyed = encode(steps, order, self._terms)
        shared = price_dense(keyed, steps.angles)
        patience = _PATIENCE_SECONDS
        if _fits(shared, budget) and shared.seconds <= patience * len(self._sums):
            delta = 0.0
        limit = shared.seconds / 2 if _fits(shared, budget) else budget.seconds
        for index, (terms, weights) in enumerate(self._sums):
            if len(self._sums) > 1:
                rows = self._terms[terms]
                own = encode(steps, past_cone(steps, order, rows), rows)
            else:
                own = keyed
            error, left = delta * self._scales[index], budget._replace(seconds=limit)
            outcome, seconds = self._value(own, weights, error, patience, left)
            if isinstance(outcome, Obstacle) and _fits(shared, budget):
                means = dense_means(keyed, steps.angles, budget.tick)
                for terms, weights in self._sums[index:]:
                    yield Value(float(means[terms] @ weights), 0.0, shared.route)
                return
            yield outcome
            if isinstance(outcome, Obstacle):
                return
            limit -= seconds + unit_costs.PROPAGATION_SETUP
            if outcome.error_bound:
                patience = _LATER_PATIENCE_SECONDS

    def _value(
        self, steps: KeyedSteps, weights: Array, error: float, patience: float, budget: Budget
    ) -> tuple[Value | Obstacle, float]:
        """Return one observable's value from its own light cone, and the seconds spent."""
        dense = price_dense(steps, self._steps.angles)
        if _fits(dense, budget) and dense.seconds <= _PATIENCE_SECONDS:
            error = 0.0
        limit = dense.seconds / 2 if _fits(dense, budget) else budget.seconds
        exact_limit = min(limit / 2, patience) if error else limit
        mean = exact_mean(steps, weights, budget._replace(seconds=exact_limit))
        spent = mean.seconds
        if isinstance(mean, Overrun) and error:
            mean = bounded_mean(steps, weights, error, budget._replace(seconds=limit - spent))
            spent += mean.seconds
        if not isinstance(mean, Overrun):
            return Value(float(mean.value), float(mean.error_bound), "paulis"), spent
        if not _fits(dense, budget):
            return Obstacle(mean, dense), spent
        value = float(dense_means(steps, self._steps.angles, budget.tick) @ weights)
        return Value(value, 0.0, dense.route), spent + dense.seconds


def _fits(price: DensePrice, budget: Budget) -> bool:
    return price.seconds <= budget.seconds and price.memory_bytes < budget.memory_bytes
