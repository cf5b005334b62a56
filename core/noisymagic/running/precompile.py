"""Filling the kernel cache ahead of time, by running a small circuit down every route."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial

import numpy as np

from noisymagic.fermions.routes import fermion_routes
from noisymagic.kernels.stopping import new_flag
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.routes import checked_routes
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense.reference import reference_shot
from noisymagic.qubits.frames.reference import compile_frames
from noisymagic.qubits.frames.routes import frame_route
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.qubits.routes import qubit_routes
from noisymagic.qubits.vector.fusion import read_unitary
from noisymagic.qubits.vector.route import VectorRoute
from noisymagic.route import Request, Route, TallyRoute
from noisymagic.running.error_rates import error_rate
from noisymagic.running.expectations import prepare_expectations
from noisymagic.running.faults import fewest_faults
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import usable_cores
from noisymagic.running.reading import Reading, read

_QUBITS, _MEMORY = 6, 1e9
_NOISE = Dephasing(0.05)
_DAMPING = [np.diag([1, 0.8]), np.array([[0, 0.6], [0, 0]])]


def fill_cache(processes: int | None = None) -> Iterator[str]:
    """Compile every kernel that the cache lacks. Yield the name of each family when it is ready."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes or usable_cores(), context) as pool:
        for future in as_completed([pool.submit(_compile, name) for name in _FAMILIES]):
            yield future.result()


def _compile(name: str) -> str:
    os.environ["NOISYMAGIC_INTERPRET"] = "0"
    _FAMILIES[name]()
    return name


def _write_gates(builder: ProgramBuilder, faults: bool = False, qubits: int = _QUBITS) -> None:
    for step in range(4 * qubits):
        first, second = step % qubits, (step + 1 + step // qubits) % qubits
        builder.clifford("h", first)
        builder.rotate("Z", [first], math.pi / 4)
        if faults:
            builder.pauli_channel({"X": 0.01, "Z": 0.01}, [first])
        builder.clifford("cx", first, second)


def _write_circuit(builder: ProgramBuilder, faults: bool = False, branch: bool = False) -> None:
    _write_gates(builder, faults)
    bits = builder.new_bits(_QUBITS, output=True)
    for qubit, bit in enumerate(bits):
        builder.measure("Z", [qubit], bit)
        if faults:
            builder.misread([bit], np.array([[0.9, 0.1], [0.1, 0.9]]))
        if branch:
            with builder.only_if(bit):
                builder.clifford("h", (qubit + 1) % _QUBITS)


def _write_modes(builder: ProgramBuilder) -> None:
    builder.fermion_magic_state(range(4))
    for letters in ("XX", "YY"):
        builder.rotate(letters, [1, 2], 0.3)
    for mode, bit in enumerate(builder.new_bits(4, output=True)):
        builder.measure("Z", [mode], bit)


def _sample(routes: Iterable[Route | TallyRoute]) -> None:
    for route in routes:
        draw = route.tally if isinstance(route, TallyRoute) else route.sample
        draw(0, 0, min(64, route.estimate.chunk_shots), new_flag())


def _qubit_routes(method: str, branch: bool = False) -> None:
    program = read(partial(_write_circuit, faults=True, branch=branch), _QUBITS, _NOISE).program
    _sample(qubit_routes(program, Request(10**6, 0.01, method, "tight", _MEMORY)))


def _exact_routes() -> None:
    _qubit_routes("exact")
    program = read(_write_circuit, _QUBITS, Dephasing(0)).program
    request, signs = Request(64, 0.0, "exact", "tight", _MEMORY), sign_map(lower(program, True), 64)
    unitary, frames = read_unitary(program), compile_frames(program, _MEMORY)
    assert signs and unitary and frames
    _sample([VectorRoute(program, unitary, request), frame_route(frames, request)])
    narrowed(signs)
    reference_shot(program, math.inf, _MEMORY)


def _gaussian_routes() -> None:
    program = read(_write_modes, 4, _NOISE, fermionic=True).program
    _sample(fermion_routes(program, Request(64, 0.0, "exact", "tight", _MEMORY)))


def _post_selection() -> None:
    program = read(partial(_write_circuit, faults=True), _QUBITS, _NOISE).program
    selection = Selection({0: 0, 1: 0}, {2: 0})
    _sample(
        checked_routes(program, Request(10**6, 0.0, "auto", "tight", _MEMORY, selection, "kept"))
    )
    reading = Reading(program, selection=selection)
    error_rate(reading, 0.5, 0, Options(progress=False))
    fewest_faults(reading, Options())


def _expectation_values() -> None:
    def write(builder: ProgramBuilder) -> None:
        _write_gates(builder, faults=True, qubits=builder.num_qubits)
        builder.channel(_DAMPING, [0], "The damping")

    for translate, qubits in ((write, _QUBITS), (write, 40), (_write_gates, _QUBITS)):
        prepare_expectations(translate, qubits, [{((0, "Z"),): 1.0}], Options()).evaluate()


# The slowest come first, so that the processes end together.
_FAMILIES: dict[str, Callable[[], None]] = {
    "the exact engine": _exact_routes,
    "post-selection and error rates": _post_selection,
    "the Gaussian engine": _gaussian_routes,
    "the low-rank engine": partial(_qubit_routes, "low_rank"),
    "the low-rank engine with feed-forward": partial(_qubit_routes, "low_rank", branch=True),
    "expectation values": _expectation_values,
}
