"""MagicState, FermionMagicState, InjectedT and gadgetize."""

import json
import pickle

import cirq
import numpy as np
import pytest
import sympy

import cirq_noisymagic
import noisymagic
from cirq_noisymagic import FermionMagicState, InjectedT, MagicState, NoisyMagicSampler, gadgetize
from noisymagic import Dephasing, Depolarizing, NoisyState, ParticleLoss
from tests.cirq_adapter.helpers import (
    assert_matches_cirq,
    counts,
    distribution,
    needs_cirq_1_8,
    noisy_magic_state,
    noisy_t,
    sample,
)
from tests.statistics import assert_fits, assert_same

QUBITS = a, b, c, d = cirq.LineQubit.range(4)
TILTED = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])
QUBIT_NOISES = [None, 0, 0.1, Depolarizing(0.1), NoisyState(TILTED)]
GATES = [
    *(MagicState(noise) for noise in QUBIT_NOISES),
    *(InjectedT(noise) ** power for noise in QUBIT_NOISES for power in (1, -1)),
    *(FermionMagicState(noise) for noise in (None, 0.1, ParticleLoss(0.5))),
]


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_repr_json_and_pickle(gate):
    assert eval(repr(gate), {"cirq_noisymagic": cirq_noisymagic, "noisymagic": noisymagic}) == gate
    circuit = cirq.Circuit(gate(*QUBITS[: cirq.num_qubits(gate)]))
    text = cirq.to_json(circuit)
    assert cirq.read_json(json_text=text) == circuit
    assert cirq.read_json(json_text=text, resolvers=cirq_noisymagic.JSON_RESOLVERS) == circuit
    assert pickle.loads(pickle.dumps(circuit)) == circuit


def test_the_stored_format():
    stored = [
        {"cirq_type": "noisymagic.MagicState", "noise": None},
        {"cirq_type": "noisymagic.MagicState", "noise": {"kind": "Dephasing", "p": 0.1}},
        {
            "cirq_type": "noisymagic.MagicState",
            "noise": {"kind": "NoisyState", "real": [[1, 0], [0, 0]], "imag": [[0, 0], [0, 0]]},
        },
        {
            "cirq_type": "noisymagic.InjectedT",
            "noise": {"kind": "Depolarizing", "p": 0.2},
            "inverse": True,
        },
        {
            "cirq_type": "noisymagic.FermionMagicState",
            "noise": {"kind": "ParticleLoss", "transmission": 0.5},
        },
    ]
    gates = [MagicState(), MagicState(0.1), MagicState(NoisyState(np.diag([1, 0])))]
    gates += [InjectedT(Depolarizing(0.2)) ** -1, FermionMagicState(ParticleLoss(0.5))]
    assert cirq.read_json(json_text=json.dumps(stored)) == gates
    assert json.loads(cirq.to_json(gates)) == stored


def test_equality():
    tester = cirq.testing.EqualsTester()
    for gate in GATES:
        tester.add_equality_group(gate, pickle.loads(pickle.dumps(gate)))
    assert MagicState(0.1) == MagicState(Dephasing(0.1))
    assert cirq.inverse(cirq.inverse(InjectedT(0.1))) == InjectedT(0.1)


def test_diagrams():
    circuit = cirq.Circuit(MagicState()(a), InjectedT(0.1)(a) ** -1)
    cirq.testing.assert_has_diagram(circuit, "0: ───|H⟩───InjT[Dephasing(p=0.1)]^-1───")
    drawn = cirq.Circuit(FermionMagicState()(*QUBITS)).to_text_diagram(use_unicode_characters=False)
    assert "|psi4>" in drawn and "#4" in drawn


def test_bad_noise():
    with pytest.raises(ValueError, match=r"noise must be a number in \[0, 1\], got 1.5"):
        MagicState(1.5)
    with pytest.raises(ValueError, match=r"in moment 0.*FermionMagicState only"):
        sample(cirq.Circuit(InjectedT(ParticleLoss(0.5))(a), cirq.measure(a)))


def test_cirq_can_simulate_the_gates():
    def state(*operations):
        return cirq.final_density_matrix(cirq.Circuit(operations), dtype=np.complex128)

    prepared = state(cirq.H(a), MagicState(NoisyState(TILTED))(a))
    np.testing.assert_allclose(prepared, TILTED, atol=1e-12)
    injected = state(cirq.H(a), InjectedT(0.2)(a) ** -1)
    np.testing.assert_allclose(injected, state(cirq.H(a), noisy_t(a, 0.2, -1)), atol=1e-12)
    assert state(FermionMagicState(0.1)(*QUBITS))[0b0011, 0b1100] == pytest.approx(0.8**4 / 2)
    assert state(FermionMagicState(ParticleLoss(0.7))(*QUBITS))[0, 0] == pytest.approx(0.3**2)


@pytest.mark.parametrize(("own", "p"), [(None, 0.3), (0, 0), (0.8, 0.8)])
def test_a_gates_own_noise_replaces_the_samplers(own, p):
    ending = [cirq.H(a), cirq.H(b), cirq.measure(a, b, key="m")]
    circuit = cirq.Circuit(cirq.X(a), MagicState(own)(a), cirq.H(b), InjectedT(own)(b), ending)
    reference = cirq.Circuit(noisy_magic_state(a, p), cirq.H(b), noisy_t(b, p), ending)
    assert_matches_cirq(circuit, reference, magic_noise=0.3)


def test_the_gadget_runs_on_cirqs_simulator():
    circuit = cirq.Circuit(cirq.H(a), InjectedT(0.3)(a) ** -1, cirq.X(a) ** 0.5, cirq.measure(a))
    explicit = distribution(gadgetize(circuit))
    expected = distribution(circuit)
    for bit in (0, 1):
        assert explicit[0, bit] + explicit[1, bit] == pytest.approx(expected[bit,])


def block(*operations, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(*operations), **options)


HT = [cirq.T(a), cirq.H(a)]
ATTEMPT = [*HT, cirq.CNOT(a, b), cirq.measure(a, key="k")]


def assert_gadgets_change_nothing(operations):
    circuit = cirq.Circuit(cirq.H(a), operations, cirq.H(c), cirq.measure(a, b, c, key="m"))
    explicit = gadgetize(circuit)
    assert gadgetize(explicit) == explicit
    assert explicit.all_qubits() - circuit.all_qubits() == {cirq.NamedQubit("magic")}
    sampler = NoisyMagicSampler(0.15)
    assert sampler.plan(explicit).t_count == sampler.plan(circuit).t_count
    original, spelled_out = (sample(each, magic_noise=0.15) for each in (circuit, explicit))
    assert_same(counts(original, "m"), counts(spelled_out, "m"))


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize(
    "operations",
    [
        [cirq.H(c), cirq.CCX(a, c, b), cirq.H(a)],
        [cirq.YY(a, b) ** 0.75, cirq.FSimGate(np.pi / 4, 0.4)(a, c), cirq.H(a)],
        [cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.25, axis_phase_exponent=0)(a), cirq.H(a)],
        [block(HT, repetitions=-3)],
        [block(ATTEMPT, repetitions=2, use_repetition_ids=True)],
        [ATTEMPT, cirq.H(a), block(HT, repetitions=2).with_classical_controls("k")],
        [block(ATTEMPT, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")))],
    ],
)
def test_gadgetize_keeps_the_distribution(operations):
    assert_gadgets_change_nothing(operations)


@needs_cirq_1_8
def test_gadgetize_inside_if_and_while():
    assert_gadgets_change_nothing([ATTEMPT, cirq.If("k", HT), cirq.While("k", ATTEMPT)])


def test_gadgetize_avoids_the_users_names_and_keeps_the_rest():
    taken = cirq.NamedQubit("magic")
    kept = [cirq.amplitude_damp(0.1)(a).with_tags("tag"), block(cirq.H(a), repetitions=10**9)]
    circuit = cirq.FrozenCircuit(kept, cirq.T(a), cirq.T(a), cirq.measure(taken, key="magic__0"))
    explicit = gadgetize(circuit)
    assert cirq.measurement_key_names(explicit) == {"magic__0", "magic___0", "magic___1"}
    assert explicit[:2] == circuit.unfreeze()[:2]


def test_gadgetize_leaves_fermions_alone_and_needs_numbers():
    fermionic = cirq.Circuit(cirq.T(cirq.LineQubit(4)), FermionMagicState()(*QUBITS), cirq.T(a))
    assert gadgetize(fermionic) == fermionic
    with pytest.raises(ValueError, match="not specified: t"):
        gadgetize(cirq.Circuit(cirq.Z(a) ** sympy.Symbol("t")))


def test_line_qubits_with_a_gap_are_not_neighbouring_modes():
    start = FermionMagicState()(*QUBITS)
    for circuit in (
        cirq.Circuit(start, cirq.ISWAP(d, d + 2)),
        cirq.Circuit(FermionMagicState()(a, b, c, d + 1)),
    ):
        with pytest.raises(ValueError, match=r"in moment \d.*are not neighbours"):
            sample(circuit + cirq.measure(a))


def test_other_qubits_are_modes_in_sorted_order():
    modes = [cirq.GridQubit(row, column) for row in (0, 5) for column in range(3)]
    hop = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.givens(np.pi / 6)(*modes[3:5])))
    circuit = cirq.Circuit(FermionMagicState()(*modes[:4]), hop, cirq.measure(*modes[3:5]))
    assert_fits(counts(sample(circuit)), {(0, 0): 0.5, (1, 0): 0.375, (0, 1): 0.125})
