import pytest

from qiskit_noisymagic import NoisyMagicBackend


@pytest.fixture
def backend():
    return NoisyMagicBackend(seed_simulator=1)
