"""Changes to a parsed file that keep its line numbers."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import stim

from stim_noisymagic.dialects import GATES, NOISE, check_probabilities
from stim_noisymagic.instructions import CONTROLLED_PAULIS, Block, Instruction, is_bit


def with_sweep_bits(block: Block, ones: Collection[int]) -> Block:
    """Put Pauli gates in place of the controls by these sweep bits. The others stay, as zeros."""
    targets = {f"sweep[{index}]" for index in ones}

    def rewrite(gate: Instruction) -> Iterator[Instruction]:
        if gate.name not in CONTROLLED_PAULIS or targets.isdisjoint(gate.targets):
            yield gate
            return
        for pair in gate.groups(2):
            side = int(pair[0] in targets)
            if pair[1 - side] in targets and not is_bit(pair[side]):
                yield gate._replace(name=CONTROLLED_PAULIS[gate.name][side], targets=(pair[side],))
            else:
                yield gate._replace(targets=pair)

    return block.rewritten(rewrite) if targets else block


def with_scaled_noise(block: Block, factor: float) -> Block:
    """Multiply every probability in the file by `factor`."""
    if not 0 <= factor < math.inf:
        raise ValueError(f"A factor for the noise must be finite and at least 0, got {factor!r}.")

    def rewrite(gate: Instruction) -> Iterator[Instruction]:
        if _takes_probabilities(gate.name):
            gate = gate._replace(args=tuple(float(factor) * value for value in gate.args))
            try:
                check_probabilities(gate.name, gate.args)
            except ValueError as error:
                raise ValueError(
                    f"Line {gate.line}: With noise times {factor:g}: {error}"
                ) from None
        yield gate

    return block.rewritten(rewrite)


def _takes_probabilities(name: str) -> bool:
    if name in GATES:
        return name in NOISE
    return name == "MPAD" or stim.gate_data(name).is_noisy_gate
