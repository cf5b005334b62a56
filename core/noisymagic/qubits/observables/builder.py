"""Writing a circuit down for its expectation values, which need no channel to be split."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.noise import Dephasing, Noise, ParticleLoss
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.channels import checked_kraus
from noisymagic.program.observables import Term
from noisymagic.qubits.observables import rules


class TransferBuilder(ProgramBuilder):
    """Keeps each channel whole, as a rule beside the program.

    In the program a channel is a measurement of X and of Z on each of its qubits, all into a bit
    that is a key of `transfers`. So lowering carries these Paulis through the Cliffords, and moves
    nothing across them. The terms of the observables are carried in the same way.
    """

    def __init__(self, num_qubits: int, magic_noise: Noise, fermionic: bool) -> None:
        # The gates of a fermionic circuit consume no magic state.
        super().__init__(num_qubits, Dephasing(0) if fermionic else magic_noise)
        self._fermion_noise = magic_noise
        self._fermionic = fermionic
        self._reset_bit, self.term_bit = self.new_bits(2)
        #: Each channel's rule, and the bits of its record.
        self.transfers: dict[int, tuple[rules.Rule, tuple[int, ...]]] = {
            self._reset_bit: (rules.RESET, ())
        }
        self._rules: dict[Hashable, rules.Rule] = {}
        self._markers: dict[Hashable, int] = {}

    def reset(self, qubit: int) -> None:
        self._mark(self._reset_bit, (qubit,))

    def channel(
        self,
        kraus: Sequence[ArrayLike] | Array,
        qubits: Sequence[int],
        name: str,
        record: Sequence[int] | None = None,
    ) -> None:
        bits = tuple(record or ())
        if not qubits:  # Such a channel only writes its record, but its mark needs a qubit.
            kraus = [np.kron(np.asarray(operator, complex), np.eye(2)) for operator in kraus]
            qubits = (self.new_qubit(),)
        entries = tuple(np.asarray(operator, complex).tobytes() for operator in kraus)
        key = entries, len(qubits), len(bits)
        if key not in self._rules:
            self._rules[key] = rules.channel(checked_kraus(kraus, len(qubits), name), len(bits))
        if (key, bits) not in self._markers:
            self._markers[key, bits] = marker = self.new_bits(1)[0]
            self.transfers[marker] = self._rules[key], bits
        self._mark(self._markers[key, bits], qubits)

    def fermion_magic_state(self, qubits: Sequence[int], noise: Noise | None = None) -> None:
        """Prepare it on qubits, since that is all an expectation value asks of it."""
        if not self._fermionic:
            return super().fermion_magic_state(qubits, noise)
        noise = self._fermion_noise if noise is None else noise
        if not isinstance(noise, Dephasing | ParticleLoss):
            raise UnsupportedOperationError(
                f"A FermionMagicState takes a number, Dephasing or ParticleLoss, got {noise!r}."
            )
        a, b, c, d = qubits
        for gate in (("h", a), ("cx", a, b), ("cx", b, c), ("x", c), ("cx", c, d)):
            self.clifford(*gate)
        for qubit in qubits:
            if isinstance(noise, Dephasing):
                self.pauli_channel({"Z": noise.p}, (qubit,))
            elif noise.transmission < 1:
                kept, lost = math.sqrt(noise.transmission), math.sqrt(1 - noise.transmission)
                self.channel([np.diag([1, kept]), np.diag([lost], 1)], (qubit,), "particle loss")

    def observe(self, terms: Iterable[Term]) -> None:
        """End the circuit with these Pauli terms."""
        for term in terms:
            qubits = [qubit for qubit, _ in term]
            self.measure("".join(letter for _, letter in term), qubits, self.term_bit)

    def _mark(self, bit: int, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            self.measure("X", (qubit,), bit)
            self.measure("Z", (qubit,), bit)
