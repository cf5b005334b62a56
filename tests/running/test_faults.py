import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from noisymagic.errors import TooCostlyError, UnsupportedOperationError
from noisymagic.program.opcodes import FAULT, MISREAD
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks import distance
from noisymagic.running.error_rates import error_rate
from noisymagic.running.faults import fewest_faults
from noisymagic.running.options import Options
from noisymagic.running.reading import Reading
from tests.qubits import oracle
from tests.qubits.checks.cases import has
from tests.running.rates import circuits

OPTIONS = Options()
NOT = np.array([[0.0, 1.0], [1.0, 0.0]])


def measure(qubit):
    return "measure", "Z", [qubit], qubit, False


def reading_of(operations, required, expected, qubits=3):
    program = oracle.build(qubits, qubits, operations, 0.0)
    return Reading(program, selection=Selection(required, expected))


def mirrored(rng):
    """A circuit and its inverse, with noise all along. Without a fault every bit is 0."""
    turns = [oracle.random_operation(3, 3, rng, ["clifford", "clifford", "t"]) for _ in range(3)]
    undone = [(kind, letters, qubits, -angle) for kind, letters, qubits, angle in turns[::-1]]
    operations = [*turns, *undone]
    for _ in range(3):
        axes = [oracle.random_axis(3, rng) for _ in range(2)]
        strings = [dict(zip(qubits, letters, strict=True)) for letters, qubits in axes]
        errors = {"".join(s.get(qubit, "I") for qubit in range(3)): 0.1 for s in strings}
        operations.insert(rng.integers(len(operations) + 1), ("fault", errors, [0, 1, 2]))
    misread = ("misread", [int(rng.integers(3))], np.array([[0.9, 0.1], [0.2, 0.8]]))
    return [*operations, measure(0), measure(1), measure(2), misread]


def can_fail(operations, chosen, selection):
    """`chosen` maps places in the list to the operation that stands there, for certain."""
    noiseless = [
        chosen.get(place, operation)
        for place, operation in enumerate(operations)
        if place in chosen or operation[0] not in ("fault", "misread")
    ]
    return any(
        chance > 1e-12 and has(value, selection.required) and not has(value, selection.expected)
        for value, chance in oracle.distribution(3, noiseless, 0.0).items()
    )


def brute_force(operations, selection):
    events = {
        place: [("misread", op[1], NOT)]
        if op[0] == "misread"
        else [("fault", {letters: 1.0}, op[2]) for letters in op[1]]
        for place, op in enumerate(operations)
        if op[0] in ("fault", "misread")
    }
    for size in range(len(events) + 1):
        for places in itertools.combinations(events, size):
            for branches in itertools.product(*map(events.get, places)):
                if can_fail(operations, dict(zip(places, branches, strict=True)), selection):
                    return size
    return None


@pytest.mark.parametrize("seed", range(50))
def test_the_set_fails_the_density_matrix_and_no_smaller_one_does(seed):
    operations = mirrored(np.random.default_rng(seed))
    reading = reading_of(operations, {0: int(seed % 5 == 0), 1: 0}, {2: 0})
    distance = brute_force(operations, reading.selection)
    if distance is None:
        with pytest.raises(ValueError, match=r"No set of faults|never pass"):
            fewest_faults(reading, OPTIONS)
        return
    rows = np.flatnonzero(np.isin(reading.program.code[:, 0], (FAULT, MISREAD))).tolist()
    places = [place for place, op in enumerate(operations) if op[0] in ("fault", "misread")]
    chosen = {}
    for fault in fewest_faults(reading, OPTIONS):
        place = places[rows.index(fault.row)]
        if fault.kind == "readout":
            assert fault.bits == (reading.program.classical.outputs[operations[place][1][0]],)
            chosen[place] = ("misread", operations[place][1], NOT)
        else:
            letters = dict(zip(fault.qubits, fault.pauli, strict=True))
            assert "".join(letters.get(qubit, "I") for qubit in range(3)) in operations[place][1]
            chosen[place] = ("fault", {fault.pauli: 1.0}, list(fault.qubits))
    assert len(chosen) == distance
    assert can_fail(operations, chosen, reading.selection)


def test_many_random_observables_are_not_summed_over():
    operations = [
        op for qubit in range(50) for op in (("rotate", "X", [qubit], 1.0), measure(qubit))
    ]
    reading = reading_of(operations, {}, dict.fromkeys(range(50), 0), qubits=50)
    assert fewest_faults(reading, Options(max_seconds=5)) == []


def test_two_errors_of_one_channel_cannot_both_occur():
    channel, ends = ("fault", {"XX": 0.1, "XI": 0.1}, [0, 1]), [measure(0), measure(1)]
    with pytest.raises(ValueError, match="No set of faults"):
        fewest_faults(reading_of([channel, *ends], {0: 0}, {1: 0}), OPTIONS)
    faults = fewest_faults(reading_of([channel, channel, *ends], {0: 0}, {1: 0}), OPTIONS)
    assert [fault.row for fault in faults] == [0, 1]
    assert sorted(fault.pauli for fault in faults) == ["X", "XX"]


def test_three_bad_magic_states_break_distillation():
    faults = fewest_faults(circuits.distillation(1e-3)[0], OPTIONS)
    assert [fault.kind for fault in faults] == ["magic"] * 3
    words = [sum(1 << qubit for qubit in fault.qubits) for fault in faults]
    assert np.bitwise_xor.reduce(words) == 1 << 4
    assert all(set(fault.pauli) == {"Z"} for fault in faults)


@pytest.mark.parametrize("angle", [0.01, np.pi / 2])
def test_a_circuit_that_fails_by_itself_needs_no_fault(angle):
    reading = reading_of([("rotate", "X", [0], angle), measure(0)], {}, {0: 0})
    assert fewest_faults(reading, OPTIONS) == []


@pytest.mark.parametrize(
    ("task", "distance"),
    [
        ("surface_code:rotated_memory_z", 3),
        ("surface_code:rotated_memory_x", 5),
        ("surface_code:unrotated_memory_z", 4),
        ("repetition_code:memory", 9),
        ("color_code:memory_xyz", 3),
        ("color_code:memory_xyz", 5),
    ],
)
def test_clifford_circuits_agree_with_stims_search(task, distance):
    circuit = circuits.surface_code_circuit(distance, 3, 0.001, task)
    found = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6 if "color" in task else 2,
        dont_explore_edges_with_degree_above=9,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    assert len(fewest_faults(circuits.from_stim(circuit), OPTIONS)) == len(found)


@pytest.mark.parametrize(("distance", "fewest"), [(3, 2), (5, 3)])
def test_cultivation_fails_with_its_faults_written_in(distance, fewest):
    import stim_noisymagic

    lines = circuits.cultivation_text(distance).splitlines()
    faults = stim_noisymagic.Circuit("\n".join(lines)).fewest_faults(raw=True)
    assert len(faults) == fewest
    lines = [line.replace("0.001", "0") for line in lines]
    assert error_rate(circuits.from_stim("\n".join(lines)), 0.1, 0, OPTIONS).value == 0
    for fault in faults:
        gates = map("\n{} {}".format, fault.pauli, fault.qubits)
        lines[fault.line - 1] += "".join(gates)
    result = error_rate(circuits.from_stim("\n".join(lines)), 0.1, 0, OPTIONS)
    assert result.exact
    assert result.value * result.acceptance > 1e-4


def test_a_search_beyond_max_seconds_is_refused_with_what_is_known():
    reading = circuits.from_stim(circuits.surface_code_circuit(9, 3, 0.001))
    with pytest.raises(TooCostlyError, match=r"at least [3-8]\. .*max_seconds=0.05"):
        fewest_faults(reading, Options(max_seconds=0.05))


def test_a_search_that_is_slower_than_its_price_is_ended_by_the_clock(monkeypatch):
    reading = circuits.from_stim(circuits.surface_code_circuit(3, 3, 0.001))
    assert len(fewest_faults(reading, Options(max_seconds=100))) == 3
    clock = SimpleNamespace(monotonic=itertools.count(step=1000).__next__)
    monkeypatch.setattr(distance, "time", clock)
    with pytest.raises(TooCostlyError, match="max_seconds=100"):
        fewest_faults(reading, Options(max_seconds=100))


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (("if", 0, [("rotate", "X", [1], 0.5)]), "conditional gates"),
        (("misread", [0, 1], np.full((4, 4), 0.25)), "one bit"),
        (("misread", [1], np.array([[1.0, 0.0], [0.1, 0.9]])), "both ways"),
    ],
)
def test_what_the_search_cannot_take_is_named(operation, cause):
    with pytest.raises(UnsupportedOperationError, match=cause):
        fewest_faults(reading_of([measure(0), measure(1), operation], {0: 0}, {1: 0}), OPTIONS)
