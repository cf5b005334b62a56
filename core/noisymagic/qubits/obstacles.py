"""What a refusal says when a channel or a rare shot is what makes a qubit program costly."""

from __future__ import annotations

from collections import Counter

import numpy as np

from noisymagic.program.opcodes import CHANNEL
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.route import Obstacle


def channel_obstacle(lowered: Lowered) -> Obstacle | None:
    """Name the channel whose Kraus branch acts most often, if the code holds any such channel."""
    costly, code = lowered.program.costly_channels, lowered.code
    if not costly:
        return None
    uses = np.bincount(code[code[:, 0] == CHANNEL, 2], minlength=max(costly) + 1)
    strikes: Counter[str] = Counter()
    for channel, (name, chance) in costly.items():
        strikes[name] += uses[channel] * chance
    name = max(strikes, key=strikes.__getitem__)
    if not strikes[name]:
        return None
    times = f"{strikes.total():,.0f}" if strikes.total() >= 10 else f"{strikes.total():.2g}"
    return Obstacle(
        cause=(
            f"{name} is no mixture of Clifford gates, resets and measurements. The parts of such "
            f"channels that need a dense register act {times} times in a shot, and "
            "may widen it each time."
        ),
        way_out=(
            "such a mixture in that channel's place (its Pauli twirl or relaxation with T2 <= T1, "
            "if an approximation will do)"
        ),
    )


def rare_shot_obstacle(chance: float, width: int, usual_width: int) -> Obstacle:
    return Obstacle(
        cause=(
            f"Rare faults or branches give about one shot in {1 / chance:,.0f} a dense register of "
            f"{width} qubits or more, where the usual shot needs {usual_width}."
        ),
        way_out="fewer non-Clifford gates that such a fault or branch can reach",
    )
