"""A device's target and noise, and the libraries that would rather build an Aer simulator."""

import copy
import pickle
from math import sqrt

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_noisymagic import InjectedT, NoisyMagicBackend
from tests.qiskit_adapter.helpers import measured
from tests.statistics import assert_fits, assert_same

SHOTS = 20_000


def chain(width, wait=0):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.t(0)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    if wait:
        circuit.delay(wait, 1, "us")
    return measured(circuit)


def counts(backend, circuit):
    return backend.run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()


@pytest.mark.filterwarnings("ignore:Duration is rounded")
@pytest.mark.parametrize("scheduling", [None, "alap"])
def test_a_generic_device_agrees_with_aer(scheduling):
    device = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [3, 2]], seed=3)
    backend = NoisyMagicBackend.from_backend(device)
    compiled = transpile(
        chain(4, wait=60), backend, scheduling_method=scheduling, seed_transpiler=1
    )
    assert backend.coupling_map == device.coupling_map
    assert compiled.count_ops().keys() <= {*device.operation_names, "barrier"}
    assert backend.plan(compiled).t_count == 1
    aer = AerSimulator.from_backend(device, method="density_matrix")
    assert_same(counts(backend, compiled), counts(aer, compiled))


@pytest.mark.slow
def test_a_device_of_127_qubits_agrees_with_aer():
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    device = FakeSherbrooke()
    backend = NoisyMagicBackend.from_backend(device)
    compiled = transpile(chain(5, wait=40), backend, seed_transpiler=1)
    assert compiled.num_qubits == 127
    aer = AerSimulator(noise_model=backend.options.noise_model, method="density_matrix")
    assert_same(counts(backend, compiled), counts(aer, compiled))


def test_a_device_keeps_its_target_through_copies_and_takes_our_instructions():
    device = GenericBackendV2(2, seed=3)
    backend = NoisyMagicBackend.from_backend(device, noise_model=None, magic_noise=0.2)
    assert "nm_injected_t" not in device.target
    for other in (copy.copy(backend), copy.deepcopy(backend), pickle.loads(pickle.dumps(backend))):
        assert (other.num_qubits, other.name, other.options) == (2, backend.name, backend.options)
    circuit = chain(2)
    circuit.data[1] = circuit.data[1].replace(operation=InjectedT(1.0))
    with pytest.warns(UserWarning, match="for a device's qubits"):
        found = counts(backend, transpile(circuit, backend, optimization_level=0))
    assert_fits(found, {"00": 0.5, "11": 0.5})
    with pytest.raises(TypeError, match="BackendV2, got 'sherbrooke'"):
        NoisyMagicBackend.from_backend("sherbrooke")


@pytest.mark.filterwarnings("ignore:.*was transpiled")
@pytest.mark.parametrize("on_device", [False, True])
def test_ibm_runtimes_local_mode_keeps_the_magic_noise(on_device):
    from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

    backend = NoisyMagicBackend(magic_noise=0.5)
    if on_device:
        device = GenericBackendV2(2, seed=3)
        backend = NoisyMagicBackend.from_backend(device, noise_model=None, magic_noise=0.5)
    compiled = transpile(chain(2), backend, optimization_level=0)
    runtime = RuntimeSampler(backend)
    runtime.options.simulator.seed_simulator = 1
    zero = (1 + 0.5 * sqrt(0.5)) / 2
    for sampler in (runtime, AerSampler.from_backend(backend, seed=1)):
        bits = sampler.run([compiled], shots=4000).result()[0].data.meas
        assert_fits(bits.get_counts(), {"00": zero, "11": 1 - zero})
