"""The backend's options, results and jobs."""

import copy
import pickle
import signal
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from math import nan, pi

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.random import random_circuit
from qiskit.exceptions import QiskitError
from qiskit.providers import JobStatus, JobTimeoutError
from qiskit.result import Result
from qiskit_aer import AerSimulator

from noisymagic import Interrupted, TooCostlyError
from qiskit_noisymagic import EstimatorV2, NoisyMagicBackend, SamplerV2
from tests.qiskit_adapter.helpers import measured, only_outcome


def coins(width=3):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    circuit.t(0)
    circuit.h(0)
    return measured(circuit)


def memory(backend, circuit, shots=200, **options):
    return backend.run(circuit, shots=shots, memory=True, **options).result().get_memory()


@pytest.mark.parametrize("width", [2, 31, 62, 70])
def test_results_are_shaped_like_aers(backend, width):
    registers = ClassicalRegister(2, "low"), ClassicalRegister(width, "high")
    circuit = QuantumCircuit(QuantumRegister(2, "q"), *registers, metadata={"a": 1}, global_phase=1)
    circuit.x(0)
    circuit.measure([0, 0, 1], [1, width + 1, 0])
    ours, theirs = (
        b.run(circuit, shots=7, memory=True).result() for b in (backend, AerSimulator())
    )
    assert ours.data(circuit) == theirs.data(circuit)
    assert ours.get_counts() == theirs.get_counts() == {"1".ljust(width, "0") + " 10": 7}
    assert ours.results[0].header == theirs.results[0].header
    for field in ("shots", "success", "status", "meas_level"):
        assert getattr(ours.results[0], field) == getattr(theirs.results[0], field)
    assert (ours.success, ours.status) == (theirs.success, theirs.status)
    assert Result.from_dict(ours.to_dict()).get_counts() == ours.get_counts()


@pytest.mark.parametrize("width", [3, 70])
def test_counts_tally_the_memory(backend, width):
    result = backend.run(coins(width), memory=True).result()
    assert Counter(result.get_memory()) == result.get_counts()
    assert len(result.get_memory()) == 1024
    assert "memory" not in backend.run(coins(width)).result().data()


def test_metadata_repeats_the_plan(backend):
    backend.set_options(magic_noise=0.1, method="low_rank")
    plan, metadata = (
        backend.plan(coins(), 50),
        backend.run(coins(), shots=50).result().results[0].metadata,
    )
    assert (plan.shots, plan.t_count, plan.engine) == (50, 1, "low_rank")
    assert metadata == {
        "error_bound": plan.error_bound,
        "engines": ["low_rank"],
        "t_count": 1,
        "ideal_rotations": 0,
        "partial": False,
    }


def test_loose_and_aliased_bits_are_never_lost():
    circuit = QuantumCircuit(QuantumRegister(1), [Clbit()], ClassicalRegister(2), [Clbit()])
    circuit.add_register(ClassicalRegister(bits=circuit.clbits[::-1]))
    circuit.x(0)
    circuit.measure([0, 0], [0, 2])
    assert only_outcome(circuit) == "0 10 1"


@pytest.mark.parametrize(
    ("circuit", "shots"),
    [(QuantumCircuit(2, 2), 5), (QuantumCircuit(2), 5), (QuantumCircuit(), 5), (coins(), 0)],
)
def test_nothing_to_record_gives_empty_data_as_in_aer(backend, circuit, shots):
    result = backend.run(circuit, shots=shots).result()
    assert result.success
    assert result.data() == AerSimulator().run(circuit, shots=shots).result().data() == {}
    with pytest.raises(QiskitError, match="No counts"):
        result.get_counts()


def test_seeds(backend):
    first = memory(backend, coins())
    assert first == memory(backend, coins(), seed_simulator=None, threads=1)
    assert first != memory(backend, coins(), seed_simulator=2)
    batch = backend.run([coins()] * 2, shots=200, memory=True).result()
    assert batch.get_memory(0) == first != batch.get_memory(1)
    unseeded = NoisyMagicBackend().run(coins(), shots=200, memory=True).result()
    seed = unseeded.results[0].seed_simulator
    assert memory(backend, coins(), seed_simulator=seed) == unseeded.get_memory()


def rotated():
    circuit = QuantumCircuit(1, name="rotated")
    circuit.rx(Parameter("theta"), 0)
    return measured(circuit)


def test_parameter_binds_are_flattened_circuit_by_circuit(backend):
    circuit, still = rotated(), measured(QuantumCircuit(2))
    binds = [{circuit.parameters[0]: [0, pi]}, {}, {circuit.parameters[0]: [pi]}]
    result = backend.run([circuit, still, circuit], parameter_binds=binds, shots=3).result()
    assert result.get_counts() == [{"0": 3}, {"1": 3}, {"00": 3}, {"1": 3}]
    assert result.results[1].header["name"] == "rotated"


@pytest.mark.parametrize(
    "binds",
    [lambda p: [{p: 0.1}], lambda p: [{p: []}], lambda p: {p: [1]}, lambda p: [{p: [1]}] * 2],
)
def test_bad_parameter_binds(backend, binds):
    circuit = rotated()
    with pytest.raises(ValueError, match="parameter_binds must"):
        backend.run(circuit, parameter_binds=binds(circuit.parameters[0]))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("magic_noise", 1.5),
        ("magic_noise", nan),
        ("delta", -0.1),
        ("method", "statevector"),
        ("shots", -1),
        ("shots", 2.5),
        ("memory", "yes"),
        ("noise_model", 0.1),
        ("seed_simulator", -1),
    ],
)
def test_a_bad_option_is_refused_wherever_it_is_given(backend, name, value):
    attempts = [NoisyMagicBackend, backend.set_options, lambda **bad: backend.run(coins(), **bad)]
    for attempt in attempts:
        with pytest.raises((ValueError, TypeError), match=f"got {value!r}"):
            attempt(**{name: value})
    assert backend.options == NoisyMagicBackend(seed_simulator=1).options


def test_unknown_options_and_inputs(backend):
    with pytest.raises(AttributeError, match="no option magic_nosie"):
        NoisyMagicBackend(magic_nosie=0.1)
    with pytest.warns(UserWarning, match="no option magic_nosie"):
        backend.run(coins(), magic_nosie=0.1).result()
    with pytest.raises(TypeError, match="QuantumCircuit, got str"):
        backend.run("circuit.qasm")


def test_a_costly_circuit_has_a_plan_but_run_itself_refuses(backend):
    circuit = random_circuit(60, 30, max_operands=2, measure=True, seed=1)
    assert backend.plan(circuit).seconds > 3600
    with pytest.raises(TooCostlyError):
        backend.run([coins(), circuit])


def test_one_backend_serves_several_threads(backend):
    def draw(seed):
        return memory(backend, coins(), seed_simulator=seed, magic_noise=seed / 10)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(draw, range(8))) == [draw(seed) for seed in range(8)]


def test_pickling_keeps_everything_but_the_executor():
    with ThreadPoolExecutor(1) as pool:
        backend = NoisyMagicBackend(magic_noise=0.2, seed_simulator=3, executor=pool)
        assert backend.target.num_qubits is None
        restored = pickle.loads(pickle.dumps(SamplerV2(backend))).backend
        assert memory(restored, coins()) == memory(backend, coins())
        assert restored.options.executor is None
        assert copy.copy(backend).options == copy.deepcopy(backend).options == backend.options


def test_importing_leaves_other_packages_alone():
    code = (
        "import sys, qiskit_noisymagic.shield; assert 'numba' not in sys.modules;"
        "from qiskit_noisymagic import *; assert not {'cirq', 'qiskit_aer'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


class Stalling(ThreadPoolExecutor):
    """An executor that finishes its first few tasks and never starts the others."""

    def __init__(self, finished):
        super().__init__(4)
        self.left, self.stalled = finished, threading.Event()

    def submit(self, function, /, *args, **kwargs):
        future = Future()
        self.left -= 1
        if self.left >= 0:
            future.set_result(function(*args, **kwargs))
        else:
            self.stalled.set()
        return future


def test_a_finished_job(backend):
    job = backend.run(coins())
    job.wait_for_final_state()
    assert (job.status(), job.cancel(), job.backend()) == (JobStatus.DONE, False, backend)
    assert job.partial_result() is job.result()
    assert job.result().job_id == job.job_id()


def test_a_cancelled_job_keeps_a_prefix_of_its_shots(backend):
    executor, shots = Stalling(1), 20_000
    backend.set_options(shots=shots, memory=True, method="low_rank")
    job = backend.run(coins(), executor=executor)
    assert executor.stalled.wait(60)
    with pytest.raises(JobTimeoutError):
        job.result(timeout=0.3)
    assert job.running()
    assert job.cancel()
    assert job.cancelled()
    with pytest.raises(Interrupted) as caught:
        job.result()
    partial = job.partial_result()
    assert caught.value.partial is partial
    assert not partial.success
    assert partial.results[0].metadata["partial"]
    assert partial.results[0].metadata["error_bound"] == 1
    kept = partial.data()["memory"]
    assert 0 < len(kept) == partial.results[0].shots < shots
    assert kept == backend.run(coins()).result().data()["memory"][: len(kept)]


class Breaking(Stalling):
    """An executor whose later tasks fail."""

    def submit(self, function, /, *args, **kwargs):
        future = super().submit(function, *args, **kwargs)
        if not future.done():
            future.set_exception(MemoryError("The worker is full."))
        return future


def test_a_failed_job_names_its_cause_and_keeps_what_was_finished(backend):
    job = backend.run([coins()] * 3, shots=1, executor=Breaking(1))
    with pytest.raises(MemoryError, match="worker is full") as caught:
        job.result()
    partial = job.partial_result()
    assert (job.status(), partial.success) == (JobStatus.ERROR, False)
    assert caught.value.partial is partial
    whole, cut = partial.results
    assert (whole.shots, whole.status, whole.metadata["error_bound"]) == (1, "DONE", 0)
    assert (cut.shots, cut.metadata["error_bound"], cut.metadata["partial"]) == (0, 1, True)
    assert "worker is full" in cut.status


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_result_can_be_read_after_the_pools_block(backend, kind):
    expected = backend.run([coins()] * 3).result().get_counts()
    with kind(1) as pool:
        job = backend.run([coins()] * 3, executor=pool)
    assert job.result(timeout=120).get_counts() == expected


def test_aers_ways_to_spell_an_option(backend):
    result = backend.run(coins(), shots=1e4, memory=None, method="automatic").result()
    assert result.results[0].shots == sum(result.get_counts().values()) == 10_000
    assert "memory" not in result.data()
    assert (
        SamplerV2(NoisyMagicBackend(shots=1e1)).run([coins()]).result()[0].metadata["shots"] == 10
    )


def test_cancelled_primitives_keep_what_was_finished():
    circuit = rotated()
    executor = Stalling(2)
    job = SamplerV2(NoisyMagicBackend(executor=executor)).run(
        [coins(), (circuit, [pi, 0])], shots=1
    )
    assert executor.stalled.wait(60)
    job.cancel()
    whole, cut = job.partial_result()
    assert (whole.metadata["partial"], cut.metadata["partial"]) == (False, True)
    assert cut.data.meas.array.tolist() == [[[1]]]

    executor = Stalling(1)
    pubs = [(QuantumCircuit(1), "Z")] * 2
    job = EstimatorV2(NoisyMagicBackend(executor=executor)).run(pubs, precision=1)
    assert executor.stalled.wait(60)
    job.cancel()
    assert [pub.data.evs for pub in job.partial_result()] == [1]


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs timer signals")
def test_ctrl_c_while_waiting_cancels_the_job(backend):
    job = backend.run(coins(), executor=Stalling(0))
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(Interrupted) as caught:
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            job.result()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert job.cancelled()
    assert caught.value.partial.get_counts() == {}
