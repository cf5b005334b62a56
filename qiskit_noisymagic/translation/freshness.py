"""Which qubits are sure to be |0>, so that a state may be prepared on them in any way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit.circuit import Barrier, QuantumCircuit, Qubit, Reset


class Freshness:
    """It reads the instructions so far only when asked, since few circuits ever ask."""

    def __init__(
        self, circuit: QuantumCircuit, qubits: Mapping[Qubit, int], outer: Freshness | None
    ) -> None:
        """`outer` is that of the circuit in whose present instruction this one is a definition.

        With none, every qubit starts as unknown, as in the body of a loop.
        """
        self._circuit, self._qubits, self._outer = circuit, qubits, outer
        self._fresh: dict[int, bool] = {}
        self._read = 0
        #: The instruction that is being translated.
        self.position = 0

    @classmethod
    def at_start(cls, circuit: QuantumCircuit, qubits: Mapping[Qubit, int]) -> Freshness:
        freshness = cls(circuit, qubits, None)
        freshness._fresh = dict.fromkeys(qubits.values(), True)
        return freshness

    def holds_for(self, qubits: Sequence[int]) -> bool:
        for instruction in self._circuit.data[self._read : self.position]:
            operation = None if instruction.is_standard_gate() else instruction.operation
            if not isinstance(operation, Barrier):
                for wire in instruction.qubits:
                    self._fresh[self._qubits[wire]] = isinstance(operation, Reset)
        self._read = self.position
        unknown = [qubit for qubit in qubits if qubit not in self._fresh]
        if not all(self._fresh.get(qubit, True) for qubit in qubits):
            return False
        return not unknown or (self._outer is not None and self._outer.holds_for(unknown))
