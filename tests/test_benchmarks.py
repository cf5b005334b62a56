"""The benchmark's machinery works. No speed is asserted."""

import re
from dataclasses import replace
from functools import partial

import pytest

from benchmarks import report
from benchmarks.__main__ import compare
from benchmarks.agreement import agree, features
from benchmarks.cases import Case
from benchmarks.simulators import OURS, SIMULATORS
from benchmarks.workloads import Workload, scrambled


def bits_from(simulator, case):
    run, to_bits = SIMULATORS[simulator](case.workload.build(), case)
    return to_bits(run(case.workload.shots, 1))


@pytest.mark.parametrize(
    ("qubits", "t", "p", "peer", "other_p"),
    [(6, 10, 0.1, "Aer density matrix", 0.13), (24, 6, 0.3, "Aer stabilizer", 0.7)],
)
def test_agreement_notices_a_different_noise(qubits, t, p, peer, other_p):
    case = Case(
        "small", Workload(partial(scrambled, qubits, t), p, 100_000 if qubits < 9 else 6000)
    )
    other = replace(case, workload=replace(case.workload, p=other_p))
    telling, theirs = features(case), bits_from(peer, case)
    assert agree(telling, bits_from(OURS, case), theirs, 0)
    assert not agree(telling, bits_from(OURS, other), theirs, 0)


def test_a_comparison_becomes_tables_and_a_plot(tmp_path):
    case = Case("small", Workload(partial(scrambled, 4, 3), 0.1, 200))
    results = {"small": compare(case, [OURS, "Aer density matrix", "Aer stabilizer"], limit=60)}
    statuses = [cell["status"] for cell in results["small"].values()]
    assert statuses == ["ok", "ok", "not applicable"]
    assert re.search(
        r"\| Aer density matrix \| [\d.]+ \(.* to .*\) \| [\d.]+× \|", report.tables(results)
    )
    report.plot_workloads(results, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size > 1000
