"""Random dynamic circuits with every kind of noise, against Aer."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import random_quantum_channel, random_unitary
from qiskit_aer import noise
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

from qiskit_noisymagic import gadgetize
from tests.qiskit_adapter.helpers import aer_counts, run
from tests.statistics import assert_same

SHOTS = 3000
WIDTH = 3

seeded = settings(
    max_examples=12,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
cases = given(seed=st.integers(0, 2**32), p=st.sampled_from([0.1, 0.0, 0.25, 0.6]))


def add_random_steps(circuit, rng, steps, depth=0, in_loop=False):
    register = circuit.cregs[0]
    for _ in range(steps):
        a, b, bit = *rng.permutation(WIDTH)[:2].tolist(), int(rng.integers(WIDTH))
        kind = rng.choice(["t", "clifford", "pair", "measure", "reset", "block"][: 6 - depth // 2])
        if kind == "t":
            circuit.h(a)
            getattr(circuit, rng.choice(["t", "tdg"]))(a)
            circuit.sx(a)
        elif kind == "clifford":
            getattr(circuit, rng.choice(["h", "s", "x", "y", "sx"]))(a)
        elif kind == "pair":
            getattr(circuit, rng.choice(["cx", "cz", "swap"]))(a, b)
        elif kind == "measure":
            circuit.measure(a, bit)
        elif kind == "reset":
            circuit.reset(a)
        else:
            add_random_block(circuit, rng, register, depth + 1, in_loop)


def add_random_block(circuit, rng, register, depth, in_loop):
    def body(in_loop=in_loop):
        add_random_steps(circuit, rng, 2, depth, in_loop)

    value = int(rng.integers(2**WIDTH))
    conditions = [
        (register[value % WIDTH], value % 2),
        (register, value),
        expr.less(register, value),
        expr.bit_xor(register[0], register[2]),
    ]
    condition = conditions[rng.integers(len(conditions))]
    kind = rng.choice(["if", "else", "switch", "for", "jump"][: 4 + in_loop])
    if kind == "switch":
        with circuit.switch(register) as case:
            for labels in ((value, value ^ 3), (case.DEFAULT,)):
                with case(*labels):
                    body()
    elif kind == "for":
        with circuit.for_loop(range(2)):
            body(in_loop=True)
    else:
        with circuit.if_test(condition) as otherwise:
            body()
            if kind == "jump":
                getattr(circuit, rng.choice(["break_loop", "continue_loop"]))()
        if kind == "else":
            with otherwise:
                body()


def random_dynamic_circuit(seed, unbounded=False):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(WIDTH, WIDTH)
    circuit.h(range(WIDTH))
    circuit.measure(range(WIDTH), range(WIDTH))
    add_random_block(circuit, rng, circuit.cregs[0], 1, False)
    add_random_steps(circuit, rng, 6)
    if unbounded:
        with circuit.while_loop((circuit.clbits[0], 1)):
            add_random_steps(circuit, rng, 2, depth=2)
            circuit.reset(0)
            circuit.h(0)
            circuit.measure(0, 0)
    circuit.measure([1, 2], [1, 2])
    return circuit


def noise_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cz")
    model.add_all_qubit_quantum_error(pauli_error([("XZ", 0.2), ("II", 0.8)]), "cx")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), ["reset", "x"])
    model.add_quantum_error(pauli_error([("Y", 0.1), ("I", 0.9)]), "measure", [2])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.25, 0.75]]), [1])
    return model


@pytest.mark.parametrize(("method", "unbounded"), [("exact", 0), ("low_rank", 0), ("auto", 1)])
@seeded
@cases
def test_dynamic_noisy_circuits_agree_with_aer(method, unbounded, seed, p):
    circuit = random_dynamic_circuit(seed, unbounded)
    counts, bound = run(circuit, SHOTS, magic_noise=p, method=method, noise_model=noise_model())
    assert_same(counts, aer_counts(circuit, noise_model(), p, SHOTS), bound)


@seeded
@cases
def test_gadgetized_dynamic_circuits_agree_with_aer_on_the_original(seed, p):
    circuit = random_dynamic_circuit(seed, unbounded=seed % 2)
    counts, bound = run(gadgetize(circuit), SHOTS, magic_noise=p)
    own = {}
    for key, count in counts.items():
        own[key[-WIDTH:]] = own.get(key[-WIDTH:], 0) + count
    assert_same(own, aer_counts(circuit, None, p, SHOTS), bound)


def random_error(rng, width, needs_exact):
    """Return a strong error. Unless it `needs_exact`, it mixes Cliffords, resets and rotations."""
    p = rng.uniform(0.1, 0.4)
    if width == 2:
        if needs_exact and rng.random() < 0.4:
            return noise.QuantumError(random_quantum_channel(4, rank=2, seed=rng))
        first, second = (random_error(rng, 1, needs_exact) for _ in range(2))
        return depolarizing_error(p / 4, 2).compose(first.tensor(second))
    kinds = [
        lambda: noise.reset_error(p, p / 3),
        lambda: noise.thermal_relaxation_error(1, rng.uniform(0.3, 1), p, p / 2),
        lambda: noise.phase_damping_error(p),
        lambda: noise.QuantumError([(library.HGate(), p), (library.IGate(), 1 - p)]),
        lambda: noise.thermal_relaxation_error(1, rng.uniform(1, 2), p, p / 2),
        lambda: noise.phase_amplitude_damping_error(p, p / 2, 0.1),
        lambda: noise.mixed_unitary_error([(random_unitary(2, rng).data, p), (np.eye(2), 1 - p)]),
        lambda: noise.coherent_unitary_error(library.RYGate(p).to_matrix()),
        lambda: noise.QuantumError(random_quantum_channel(2, rank=3, seed=rng)),
    ]
    return kinds[rng.integers(len(kinds) if needs_exact else 4)]()


def random_model(seed, needs_exact):
    rng, model = np.random.default_rng(seed), NoiseModel()
    for names, width in [("sx", 1), ("reset", 1), ("measure", 1), ("cx", 2), (["cz", "swap"], 2)]:
        model.add_all_qubit_quantum_error(random_error(rng, width, needs_exact), names)
    model.add_quantum_error(random_error(rng, 1, needs_exact), "h", [1])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.25, 0.75]]), [2])
    return model


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize("method", ["exact", "low_rank", "auto"])
@settings(seeded, max_examples=6)
@cases
def test_dynamic_circuits_with_random_channels_agree_with_aers_density_matrix(method, seed, p):
    circuit = random_dynamic_circuit(seed, unbounded=method == "auto")
    ours, theirs = (random_model(seed, needs_exact=method != "low_rank") for _ in range(2))
    counts, bound = run(circuit, SHOTS, magic_noise=p, method=method, noise_model=ours)
    expected = aer_counts(circuit, theirs, p, SHOTS, method="density_matrix")
    assert_same(counts, expected, bound)
