"""Sample on a Dask cluster, and get the very shots that one thread would draw.

This starts two worker processes on this machine. For a cluster that is already running, use
`Client("tcp://HEAD:8786")` instead.
"""

from dask.distributed import Client, LocalCluster
from qiskit import QuantumCircuit

from qiskit_noisymagic import NoisyMagicBackend


def layered_circuit(width: int, layers: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for layer in range(layers):
        circuit.h(range(width))
        circuit.t(range(width))
        for qubit in range(layer % 2, width - 1, 2):
            circuit.cz(qubit, qubit + 1)
    circuit.h(range(width))
    circuit.measure_all()
    return circuit


def draw(backend: NoisyMagicBackend, circuit: QuantumCircuit) -> list[str]:
    return backend.run(circuit, shots=20_000, seed_simulator=1, memory=True).result().get_memory()


def main() -> None:
    circuit = layered_circuit(width=12, layers=4)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its status page stays local too.
    )
    with cluster, Client(cluster) as client:
        backend = NoisyMagicBackend(magic_noise=0.1, executor=client)
        print(backend.plan(circuit, shots=20_000))
        on_cluster = draw(backend, circuit)
    on_one_thread = draw(NoisyMagicBackend(magic_noise=0.1, threads=1), circuit)
    print("First shots:", *on_cluster[:3])
    print("Same shots as on one thread:", on_cluster == on_one_thread)


# Each worker process imports this file, and must not start a cluster of its own.
if __name__ == "__main__":
    main()
