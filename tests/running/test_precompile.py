"""`noisymagic compile` must leave no kernel for a later run to wait for."""

import os
import subprocess
import sys

import pytest

from noisymagic.running import precompile

# Prints each kernel that plain Python in the core names, and whether the cache has it.
LISTING = """
import dis, importlib, pkgutil, types
from numba.extending import is_jitted
import noisymagic

def names_in(code):
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    used = {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}
    return used.union(*map(names_in, inner))

for found in pkgutil.walk_packages(noisymagic.__path__, "noisymagic."):
    module = importlib.import_module(found.name)
    whole = found.module_finder.find_spec(found.name).loader.get_code(found.name)
    for code in whole.co_consts:
        if isinstance(code, types.CodeType) and not is_jitted(vars(module).get(code.co_name)):
            for value in filter(is_jitted, map(vars(module).get, names_in(code))):
                print(f"{value.__module__}.{value.__name__}", not value._cache.is_empty)
"""
# A kernel has a version for each set of argument types, and channels bring another set.
DEVICE_RUN = """
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_noisymagic import NoisyMagicBackend

damping = NoiseModel()
damping.add_all_qubit_quantum_error(amplitude_damping_error(0.01), "sx")
device = NoisyMagicBackend.from_backend(GenericBackendV2(12, seed=1))
circuit = transpile(quantum_volume(12, seed=1).measure_all(False), device, seed_transpiler=1)
for backend in (device, NoisyMagicBackend(noise_model=damping)):
    backend.run(circuit, shots=10).result()
"""


@pytest.mark.slow
def test_every_kernel_that_python_calls_is_in_the_filled_cache(tmp_path):
    def python(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NOISYMAGIC_INTERPRET": "0"}
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)

    python("-m", "noisymagic_cli", "compile")
    cached = dict(line.split() for line in python("-c", LISTING).splitlines())
    assert "noisymagic.qubits.dense.grouped.play_tape" in cached
    assert [name for name, found in cached.items() if found != "True"] == []
    versions = set(tmp_path.rglob("*.nbc"))
    python("-c", DEVICE_RUN)
    assert set(tmp_path.rglob("*.nbc")) == versions


def test_kernels_that_were_not_stored_are_an_error(monkeypatch):
    monkeypatch.setenv("NOISYMAGIC_INTERPRET", "0")
    monkeypatch.setitem(precompile._FAMILIES, "none", lambda: None)
    monkeypatch.setattr(precompile, "unstored_kernels", lambda: ["play_tape"])
    with pytest.raises(RuntimeError, match="NUMBA_CACHE_DIR"):
        precompile._compile("none")
