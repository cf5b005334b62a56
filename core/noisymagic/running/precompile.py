"""Filling the kernel cache ahead of time, by running a small circuit down every route."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

from noisymagic.fermions.determinants.lane_cofactors import new_lane_tree, sum_share
from noisymagic.fermions.routes import fermion_routes
from noisymagic.kernels.jit import unstored_kernels
from noisymagic.kernels.stopping import new_flag
from noisymagic.magic.ensembles import dephased_ensemble, sample_trajectories
from noisymagic.magic.subspace import find_subspace
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import Program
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
from noisymagic.route import Request, Route, SharedChunkRoute, TallyRoute
from noisymagic.running.error_rates import error_rate
from noisymagic.running.expectations import prepare_expectations
from noisymagic.running.faults import fewest_faults
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import usable_cores
from noisymagic.running.reading import Reading, read

_QUBITS, _WIDE, _MEMORY = 6, 19, 1e9  # A wide register takes its steps in tiles.
_NOISE = Dephasing(0.05)
_DAMPING = [np.diag([1, 0.8]), np.array([[0, 0.6], [0, 0]])]
_HOPPING = np.array([[1, 0, 0, 0], [0, 0.8, 0.6j, 0], [0, 0.6j, 0.8, 0], [0, 0, 0, 1]])


def fill_cache(processes: int | None = None) -> Iterator[str]:
    """Compile every kernel that the cache lacks. Yield the name of each family when it is ready."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes or usable_cores(), context) as pool:
        try:
            for future in as_completed([pool.submit(_compile, name) for name in _FAMILIES]):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _compile(name: str) -> str:
    os.environ["NOISYMAGIC_INTERPRET"] = "0"
    _FAMILIES[name]()
    if unstored_kernels():
        raise RuntimeError("The cache cannot be written. Set NUMBA_CACHE_DIR to a writable folder.")
    return name


def _write_gates(builder: ProgramBuilder, faults: bool = False, angle: float = math.pi / 4) -> None:
    qubits = builder.num_qubits
    for step in range(4 * qubits):
        first, second = step % qubits, (step + 1 + step // qubits) % qubits
        builder.clifford("h", first)
        builder.rotate("Z", [first], angle)
        if faults:
            builder.pauli_channel({"X": 0.01, "Z": 0.01}, [first])
        builder.clifford("cx", first, second)


def _circuit(
    qubits: int = _QUBITS,
    faults: bool = True,
    angle: float = math.pi / 4,
    branch: bool = False,
    damped: bool = False,
) -> Program:
    builder = ProgramBuilder(qubits, _NOISE if faults else Dephasing(0))
    _write_gates(builder, faults, angle)
    if damped:
        builder.channel(_DAMPING, [0], "The damping")
    for qubit, bit in enumerate(builder.new_bits(qubits, output=True)):
        builder.measure("Z", [qubit], bit)
        if faults:
            builder.misread([bit], np.array([[0.9, 0.1], [0.2, 0.8] if qubit > 3 else [0.1, 0.9]]))
        if branch:
            with builder.only_if(bit):
                builder.clifford("h", (qubit + 1) % qubits)
    return builder.finish()


def _write_modes(builder: ProgramBuilder) -> None:
    builder.fermion_magic_state(range(4))
    builder.matchgate(_HOPPING, [1, 2])
    for mode, bit in enumerate(builder.new_bits(4, output=True)):
        builder.measure("Z", [mode], bit)


def _sample(routes: Iterable[Route | TallyRoute], shots: int = 64) -> None:
    with ThreadPoolExecutor(2) as pool:
        for route in routes:
            chunk = 0, 0, min(shots, route.estimate.chunk_shots), new_flag()
            (route.tally if isinstance(route, TallyRoute) else route.sample)(*chunk)
            if isinstance(route, SharedChunkRoute):
                route.sample_together(*chunk, pool, 2)


def _request(method: str, shots: int = 10**6) -> Request:
    return Request(shots, 0.01, method, "tight", _MEMORY)


def _low_rank_routes(**changes: Any) -> None:
    _sample(qubit_routes(_circuit(**changes), _request("low_rank")))
    find_subspace(8, 0.99, 0.5, seed=0)
    sample_trajectories(dephased_ensemble(0.1), 1, 1, seed=0)


def _exact_routes() -> None:
    _sample(qubit_routes(_circuit(), _request("exact")), shots=10**4)
    _sample(qubit_routes(_circuit(_WIDE, faults=False), _request("exact")))
    _sample(qubit_routes(_circuit(damped=True), _request("exact")))
    program, request = _circuit(faults=False), _request("exact", 64)
    signs, unitary = sign_map(lower(program, merge=True), 64), read_unitary(program)
    frames = compile_frames(_circuit(), _MEMORY)
    assert signs and unitary and frames
    _sample([VectorRoute(program, unitary, request), frame_route(frames, request)])
    narrowed(signs)
    reference_shot(program, math.inf, _MEMORY)


def _gaussian_routes() -> None:
    program = read(_write_modes, 4, _NOISE, fermionic=True).program
    _sample(fermion_routes(program, _request("exact", 64)))
    # Only a very long shot would reach this.
    matrix, sums = np.zeros((7, 12), complex), np.zeros(7, complex)
    sum_share(new_lane_tree(3), matrix, 3, 0, 0, sums, new_flag())


def _post_selection() -> None:
    program, selection = _circuit(), Selection({0: 0, 1: 0}, {2: 0})
    request = Request(10**6, 0.0, "auto", "tight", _MEMORY, selection, "kept")
    _sample(checked_routes(_circuit(4), request))  # Four qubits have no uneven readout.
    reading = Reading(program, selection=selection)
    error_rate(reading, 0.5, 0, Options(progress=False))
    fewest_faults(reading, Options())


def _expectation_values() -> None:
    """The dense state serves a deep and narrow circuit, and propagation a shallow, wide one."""

    def write(builder: ProgramBuilder, depth: int, noisy: bool) -> None:
        for _ in range(depth):
            _write_gates(builder, noisy, angle=0.3)
        if noisy:
            builder.channel(_DAMPING, [0], "The damping")

    for qubits, depth, noisy in ((40, 1, True), (_QUBITS, 20, True), (_QUBITS, 20, False)):
        translate = partial(write, depth=depth, noisy=noisy)
        prepare_expectations(translate, qubits, [{((0, "Z"),): 1.0}], Options()).evaluate()


# The slowest come first, so that the processes end together.
_FAMILIES: dict[str, Callable[[], None]] = {
    "the exact engine": _exact_routes,
    "post-selection and error rates": _post_selection,
    "the Gaussian engine": _gaussian_routes,
    "the low-rank engine for T gates": _low_rank_routes,
    "the low-rank engine for other angles": partial(_low_rank_routes, angle=0.1),
    "the low-rank engine with feed-forward": partial(_low_rank_routes, branch=True),
    "expectation values": _expectation_values,
}
