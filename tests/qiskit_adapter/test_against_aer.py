"""Random dynamic circuits with every kind of noise, against Aer."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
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
