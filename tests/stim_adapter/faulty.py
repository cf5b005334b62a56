"""Putting faults into a file, to see that they do what they are said to."""

from stim_noisymagic import Circuit
from tests.stim_adapter.oracle import unrolled


def with_only(text, faults):
    """Return the file unrolled, with these faults for certain in place of its noise of 0.001."""
    lines = []
    for number, passes, line in unrolled(text.replace("(0.001)", "(0)")):
        lines.append(line)
        for fault in faults:
            if (fault.line, fault.passes) != (number, passes):
                continue
            if fault.kind == "readout":
                lookback = Circuit("\n".join(lines)).num_measurements - fault.measurement
                lines.append(f"READOUT_NOISE(1) rec[-{lookback}]")
            else:
                lines.append("E(1) " + " ".join(map("{}{}".format, fault.pauli, fault.qubits)))
    return "\n".join(lines)


def assert_faults_make_it_fail(text, faults):
    assert Circuit(with_only(text, faults)).tally(100_000, seed=1).errors > 0
    assert Circuit(with_only(text, faults[1:])).tally(100_000, seed=1).errors == 0
