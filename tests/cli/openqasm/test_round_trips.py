"""Random dynamic circuits, exported by Qiskit and by Cirq, against those frameworks' simulators."""

import math
import random
from collections import Counter

import cirq
import pytest
import sympy
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer import AerSimulator

from qiskit_noisymagic import NoisyMagicBackend
from tests.statistics import assert_same

GATES = [gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate)]
SHOTS = 3000


def random_condition(rng, c, v, arithmetic):
    a, b = rng.sample(list(c), 2)
    conditions = [
        (a, rng.randint(0, 1)),
        (c, rng.randrange(8)),
        expr.bit_xor(a, b),
        expr.logic_or(expr.logic_not(a), expr.equal(a, b)),
        expr.less(expr.bit_not(c), v),
        expr.not_equal(expr.bit_and(c, rng.randrange(1, 8)), 0),
    ]
    if arithmetic:
        conditions += [
            expr.index(expr.shift_left(c, 1), 2),
            expr.greater(expr.add(c, rng.randrange(8)), 3),
            expr.less(expr.mul(c, v), expr.sub(v, c)),
            expr.cast(expr.div(v, 3), types.Bool()),
        ]
    return rng.choice(conditions)


def fill(rng, circuit, v, depth, arithmetic):
    (c,) = circuit.cregs
    for _ in range(rng.randint(2, 3) if depth < 2 else 12):
        kind = rng.choice(["gate"] * 3 + ["measure", "reset", "store"] + ["block"] * depth)
        qubit, inner = rng.randrange(4), (rng, circuit, v, depth - 1, arithmetic)
        if kind == "gate":
            gate = rng.choice(GATES)
            angles = [rng.choice([rng.uniform(-4, 4), math.pi / 2]) for _ in gate.params]
            circuit.append(gate.base_class(*angles), rng.sample(range(4), gate.num_qubits))
        elif kind == "measure":
            circuit.h(qubit)
            circuit.measure(qubit, rng.choice(list(c)))
        elif kind == "reset":
            circuit.reset(qubit)
        elif kind == "store":
            if arithmetic:
                circuit.store(v, expr.bit_xor(v, c))
        elif (block := rng.choice(["if", "if", "switch", "for", "while"])) == "if":
            with circuit.if_test(random_condition(rng, c, v, arithmetic)) as otherwise:
                fill(*inner)
            with otherwise:
                fill(*inner)
        elif block == "switch":
            with circuit.switch(c) as case:
                with case(*rng.sample(range(8), 3)):
                    fill(*inner)
                with case(case.DEFAULT):
                    fill(*inner)
        elif block == "for":
            with circuit.for_loop(range(1, 4, 2)) as index:
                circuit.rx(index / 2.5, qubit)
                fill(*inner)
        else:
            with circuit.while_loop((c[0], 1)):
                fill(*inner)
                circuit.reset(qubit)
                circuit.h(qubit)
                circuit.measure(qubit, c[0])


def random_qiskit_circuit(seed, arithmetic):
    """Aer fails on `arithmetic`, and on a variable inside a block."""
    rng = random.Random(seed)
    circuit = QuantumCircuit(QuantumRegister(4, "q"), ClassicalRegister(3, "c"))
    v = expr.lift(5, types.Uint(3))
    if arithmetic:
        v = circuit.add_var("v", v)
    circuit.h(range(4))
    fill(rng, circuit, v, 2, arithmetic)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize("seed", range(12))
def test_qiskits_export_runs_as_the_circuit_does_with_magic_noise(run, seed):
    circuit = random_qiskit_circuit(seed, arithmetic=True)
    line = f"sample c.qasm --json --shots {SHOTS} --seed 1 --magic-noise 0.2 --delta 0"
    found = run(line, qasm3.dumps(circuit)).json
    job = NoisyMagicBackend(magic_noise=0.2, delta=0).run(circuit, shots=SHOTS, seed_simulator=2)
    assert_same(found["counts"], job.result().get_counts())


@pytest.mark.parametrize("seed", range(100, 104))
def test_qiskits_export_agrees_with_aer(run, seed):
    circuit, aer = (
        random_qiskit_circuit(seed, arithmetic=False),
        AerSimulator(max_parallel_threads=1),
    )
    found = run(
        f"sample c.qasm --json --shots {SHOTS} --seed 1 --delta 0", qasm3.dumps(circuit)
    ).json
    job = aer.run(transpile(circuit, aer, optimization_level=0), shots=1000, seed_simulator=2)
    assert_same(found["counts"], job.result().get_counts())


def test_every_exported_standard_gate_keeps_its_t_count(run):
    for gate in GATES:
        circuit = QuantumCircuit(4)
        angles = [math.pi / 2] * len(gate.params)
        circuit.append(gate.base_class(*angles), range(gate.num_qubits))
        found = run("plan c.qasm --json --measure-all", qasm3.dumps(circuit)).json
        assert found["t_count"] == NoisyMagicBackend().plan(circuit).t_count, gate.name


def random_cirq_circuit(seed):
    rng, qubits = random.Random(seed), cirq.LineQubit.range(3)
    one = [cirq.H, cirq.T, cirq.X**0.5, cirq.X**-0.5, cirq.Y**0.3, cirq.S**-1, cirq.H**0.3, cirq.I]
    one += [cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.5), cirq.rx(0.7)]
    wider = [cirq.CNOT, cirq.CZ**0.5, cirq.ISWAP, cirq.SWAP, cirq.CCZ, cirq.CSWAP, cirq.XX**0.3]

    def gates(count):
        return [g(*rng.sample(qubits, g.num_qubits())) for g in rng.choices(one + wider, k=count)]

    condition = rng.choice(["a", sympy.Eq(sympy.Symbol("a"), rng.choice([0, 3]))])
    return cirq.Circuit(
        cirq.H.on_each(qubits),
        gates(5),
        cirq.measure(*qubits[:2], key="a", invert_mask=(rng.random() < 0.5,)),
        cirq.X(qubits[2]).with_classical_controls(condition),
        cirq.reset(qubits[0]),
        gates(4),
        cirq.measure(*qubits[1:], key="b"),
    )


@pytest.mark.parametrize("seed", range(4))
def test_cirqs_export_agrees_with_cirq(run, seed):
    circuit = random_cirq_circuit(seed)
    text = circuit.to_qasm(version="3.0")
    found = run(f"sample c.qasm --json --shots {SHOTS} --seed 1 --delta 0", text).json
    shots = cirq.Simulator(seed=2).run(circuit, repetitions=200).measurements
    names = [register["name"].removeprefix("m_") for register in found["registers"]]
    keys = (" ".join("".join(map(str, shots[n][i][::-1])) for n in names) for i in range(200))
    assert_same(found["counts"], Counter(keys))
