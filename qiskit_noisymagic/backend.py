"""The Qiskit backend."""

from __future__ import annotations

import copy
import dataclasses
import functools
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers import Options as QiskitOptions
from qiskit.transpiler import Target

import noisymagic
from noisymagic.program.selection import Selection
from noisymagic.running.options import Options, check_seed, check_shots
from noisymagic.running.planning.plan import Plan
from qiskit_noisymagic.experiment import Batch
from qiskit_noisymagic.job import NoisyMagicJob
from qiskit_noisymagic.reading import Source, check_circuit
from qiskit_noisymagic.results import make_header, make_result
from qiskit_noisymagic.selection import BitValues, column_values
from qiskit_noisymagic.shield import PLUGIN_NAME
from qiskit_noisymagic.translation.noise_model import check_noise_model
from qiskit_noisymagic.transpiling.target import make_target, with_our_instructions

if TYPE_CHECKING:
    from noisymagic.running.error_rates import ErrorRate

_CORE_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Options)}
_DEFAULTS = _CORE_DEFAULTS | {
    "noise_model": None,
    "shots": 1024,
    "memory": False,
    "seed_simulator": None,
    "parameter_binds": None,
}


class NoisyMagicBackend(BackendV2):
    """Samples circuits whose T gates consume noisy magic states. No transpiling is needed.

    Each option can be given here, to `set_options`, or to one call of `run` or `plan`.

    Args:
        magic_noise: The dephasing rate p of the magic states, or a noise object from `noisymagic`.
        delta: The largest total variation distance from the true noisy distribution.
        method: "auto", "exact" or "low_rank".
        recipe: "tight", or "paper" to follow the paper to the letter.
        threads: How many threads draw shots. None means all cores.
        executor: A `concurrent.futures` executor or a Dask client that draws the shots.
        progress: Whether to show a progress bar. None shows it on a terminal or in a notebook.
        max_seconds: A circuit that is predicted to take longer is refused.
        max_memory_mb: The same for memory. None means half of the machine's.
        noise_model: An Aer `NoiseModel`.
        shots: The number of shots of each circuit.
        memory: Whether the result lists every shot.
        seed_simulator: A non-negative integer or a NumPy generator. Equal seeds give equal shots.
        parameter_binds: For each circuit, a dictionary from its parameters to lists of values.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(
            name="noisymagic",
            description="A simulator of circuits with noisy magic states",
            backend_version=noisymagic.__version__,
        )
        self._targets: dict[frozenset[str] | None, Target] = {}
        self._device_target: Target | None = None
        self.set_options(**options)
        _stand_in_for_aer()

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> NoisyMagicBackend:
        """Return a simulator with a device's target and, unless one is given, its noise model.

        As in `AerSimulator.from_backend`, transpile for it first. Making the model needs Aer.
        """
        if not isinstance(backend, BackendV2):
            raise TypeError(f"backend must be a Qiskit BackendV2, got {backend!r}.")
        if "noise_model" not in options:
            from qiskit_aer.noise import NoiseModel

            options["noise_model"] = NoiseModel.from_backend(backend)
        simulator = cls(**options)
        simulator.name = f"noisymagic_from({backend.name})"
        simulator._device_target = with_our_instructions(backend.target)
        return simulator

    @classmethod
    def _default_options(cls) -> QiskitOptions:
        return QiskitOptions(**_DEFAULTS)

    @property
    def target(self) -> Target:
        _stand_in_for_aer()
        if self._device_target is not None:
            return self._device_target
        model = self.options.noise_model
        basis = None if model is None or model.is_ideal() else frozenset(model.basis_gates)
        if basis not in self._targets:
            self._targets[basis] = make_target(basis)
        return self._targets[basis]

    @property
    def max_circuits(self) -> None:
        return None

    def get_translation_stage_plugin(self) -> str:
        return PLUGIN_NAME

    def get_scheduling_stage_plugin(self) -> str:
        return PLUGIN_NAME

    def set_max_qubits(self, max_qubits: int) -> None:
        """Do nothing. Callers of Aer raise its limit this way, and this backend has none."""

    def set_options(self, **fields: Any) -> None:
        if unknown := sorted(fields.keys() - _DEFAULTS.keys()):
            raise AttributeError(_unknown_options(unknown))
        _core_options({**self.options, **fields})
        super().set_options(**fields)

    def run(
        self,
        run_input: QuantumCircuit | Iterable[QuantumCircuit],
        *,
        postselect: BitValues | None = None,
        **options: Any,
    ) -> NoisyMagicJob:
        """Start sampling one or more circuits. Bad input and costly plans raise at once.

        `postselect` maps classical bits or registers to values. `shots` are then attempted, and
        only those that end with these values are returned.
        """
        settings = self._settings(options)
        batch, experiments, headers = start_batch(settings), [], []
        for circuit in _bound_circuits(run_input, settings["parameter_binds"]):
            experiments.append(batch.experiment(circuit, settings["shots"], postselect=postselect))
            headers.append(make_header(circuit))
        memory, selected = bool(settings["memory"]), postselect is not None
        package = functools.partial(make_result, self, headers, memory, selected)
        job = NoisyMagicJob(self, experiments, package)
        job.submit()
        return job

    def plan(
        self,
        circuit: QuantumCircuit,
        shots: int | None = None,
        *,
        postselect: BitValues | None = None,
        **options: Any,
    ) -> Plan:
        """Return what `run` would cost and promise for one bound circuit, however costly."""
        settings = self._settings(options | {"shots": shots})
        run, _ = start_batch(settings).prepare(circuit, settings["shots"], postselect=postselect)
        return run.plan

    def error_rate(
        self,
        circuit: QuantumCircuit,
        *,
        postselect: BitValues | None = None,
        expect: BitValues,
        precision: float = 0.05,
        **options: Any,
    ) -> ErrorRate:
        """Return how often a shot that has the `postselect` values differs from `expect`.

        Both map classical bits or registers to values. `precision` is the relative standard error
        to reach. This waits for the answer, and on Ctrl-C returns the estimate so far.
        """
        from noisymagic.running.error_rates import error_rate  # only where it is needed

        batch = start_batch(self._settings(options))
        source = Source(circuit, batch.errors)
        selection = Selection(
            column_values(circuit, postselect, "postselect"),
            column_values(circuit, expect, "expect"),
        )
        reading = source.read(batch.options.noise).selecting(selection)
        return error_rate(reading, precision, batch.next_seed(), batch.options)

    def __getstate__(self) -> dict[str, Any]:
        options = copy.copy(self.options)
        options.executor = None  # It belongs to this process.
        return vars(self) | {"_options": options, "_targets": {}}

    def __deepcopy__(self, memo: dict[int, Any]) -> NoisyMagicBackend:
        """Unlike a pickle, a copy stays in this process, so it shares the executor."""
        options = dict(self.options)
        executor = options.pop("executor")
        return self._with_options(copy.deepcopy(options, memo) | {"executor": executor})

    def __copy__(self) -> NoisyMagicBackend:
        return self._with_options(dict(self.options))

    def _with_options(self, options: dict[str, Any]) -> NoisyMagicBackend:
        other = type(self)(**options)
        other.name, other._device_target = self.name, self._device_target
        return other

    def _settings(self, options: dict[str, Any]) -> dict[str, Any]:
        # Libraries pass options meant for other backends, so these are no error, as in Aer.
        if unknown := sorted(options.keys() - _DEFAULTS.keys()):
            warnings.warn(_unknown_options(unknown), stacklevel=3)
        settings = {**self.options, **options}
        for name in ("shots", "seed_simulator"):
            if settings[name] is None:
                settings[name] = self.options[name]
        return settings


def start_batch(settings: Mapping[str, Any], seed: Any = None) -> Batch:
    """Return an empty batch with a backend's options. `seed` replaces `seed_simulator`."""
    seed = settings["seed_simulator"] if seed is None else seed
    return Batch(_core_options(settings), settings["noise_model"], seed)


def check_backend(backend: Any) -> None:
    if not isinstance(backend, NoisyMagicBackend):
        raise TypeError(f"backend must be a NoisyMagicBackend, got {backend!r}.")


def _stand_in_for_aer() -> None:
    """Count as an `AerSimulator`, once Aer is loaded.

    IBM Runtime's local mode and Aer's `SamplerV2.from_backend` call the `run` of a backend only if
    it is one. From any other they build a simulator of their own, which has no magic noise.
    """
    if simulator := getattr(sys.modules.get("qiskit_aer"), "AerSimulator", None):
        simulator.register(NoisyMagicBackend)


def _core_options(settings: Mapping[str, Any]) -> Options:
    """Check every setting, and return those that the core takes."""
    check_shots(settings["shots"])
    check_seed(settings["seed_simulator"])
    check_noise_model(settings["noise_model"])
    if not isinstance(settings["memory"], bool | np.bool_ | None):
        raise TypeError(f"memory must be True or False, got {settings['memory']!r}.")
    return Options(**{name: settings[name] for name in _CORE_DEFAULTS})


def _unknown_options(names: list[str]) -> str:
    return f"NoisyMagicBackend has no option {', '.join(names)}. It has {', '.join(_DEFAULTS)}."


def _bound_circuits(circuits: Any, binds: Any) -> Iterator[QuantumCircuit]:
    several = isinstance(circuits, Iterable) and not isinstance(circuits, QuantumCircuit | str)
    circuits = list(circuits) if several else [circuits]
    if binds is None or (isinstance(binds, Sequence) and not binds):
        binds = [{}] * len(circuits)
    if not (
        isinstance(binds, Sequence)
        and len(binds) == len(circuits)
        and all(isinstance(table, Mapping) for table in binds)
    ):
        raise ValueError(
            f"parameter_binds must be a list with one dictionary for each of the {len(circuits)} "
            f"circuit(s), got {binds!r}."
        )
    for circuit, table in zip(circuits, binds, strict=True):
        check_circuit(circuit)
        if not table:
            yield circuit
            continue
        lengths = {len(values) if np.ndim(values) else 0 for values in table.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError(
                "parameter_binds must give each parameter a list of values, all of the same "
                f"length, got {table!r}."
            )
        for row in zip(*table.values(), strict=True):
            bound = circuit.assign_parameters(dict(zip(table, row, strict=True)), strict=False)
            bound.name = circuit.name
            yield bound
