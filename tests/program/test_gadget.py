import math

import cirq
import pytest
from scipy.linalg import expm

from noisymagic.program.gadget import gadget_steps

GATES = {
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "z": cirq.Z,
    "sx": cirq.X**0.5,
    "sxdg": cirq.X**-0.5,
    "cx": cirq.CNOT,
}


@pytest.mark.parametrize("letters", ["X", "Y", "Z", "YX", "ZIY", "XYZI"])
@pytest.mark.parametrize("eighths", [1, 3, 5, -1])
@pytest.mark.parametrize("outcome", [0, 1])
def test_each_outcome_applies_the_rotation(letters, eighths, outcome):
    wires = cirq.LineQubit.range(len(letters) + 1)
    angle = eighths * math.pi / 4
    before, after = gadget_steps(letters, angle)
    steps = [step for step in before + after if outcome or not step.conditional]
    circuit = cirq.Circuit(
        cirq.ry(math.pi / 4)(wires[-1]),
        [GATES[step.name](*(wires[i] for i in step.qubits)) for step in steps],
    )
    branch = circuit.unitary(wires)[outcome::2, ::2]
    expected = expm(-0.5j * angle * cirq.unitary(cirq.DensePauliString(letters)))
    cirq.testing.assert_allclose_up_to_global_phase(math.sqrt(2) * branch, expected, atol=1e-12)


@pytest.mark.parametrize(("letters", "angle"), [("Z", 0.3), ("Z", math.pi), ("I", math.pi / 4)])
def test_only_injections_have_a_gadget(letters, angle):
    with pytest.raises(ValueError, match="odd multiple"):
        gadget_steps(letters, angle)
