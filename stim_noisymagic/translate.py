"""Writing a parsed Stim file into a program."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import stim

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.jit import Array
from noisymagic.noise import Noise
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from noisymagic.program.ops import ONE, ZERO, Program
from stim_noisymagic import dialects, noise
from stim_noisymagic.cliffords import quarter_turns
from stim_noisymagic.instructions import (
    CONTROLLED_PAULIS,
    Block,
    Instruction,
    is_bit,
    lookback,
    multiply,
)
from stim_noisymagic.pauli_observables import Probes
from stim_noisymagic.places import Place, Places

_FLIPPERS = {"X": "Z", "Y": "Z", "Z": "X"}  # a Pauli that swaps the eigenstates of each letter


class Translation(NamedTuple):
    program: Program
    qubits: list[int]  # the file's number for each qubit of the program; the rest are scratch
    records: range  # the bit of each measurement
    places: Places


def translate(block: Block, magic_noise: Noise, detectors: bool) -> Translation:
    """The samples' columns are the measurements, or else the detectors and then the observables.

    Detectors and observables are plain parities here, with no reference shot taken off.
    """
    check_size(block)
    translator = _Translator(block, magic_noise, detectors)
    translator.write(block, ())
    return translator.finish()


def check_size(block: Block) -> None:
    """Refuse a file that would be too long unrolled, and name the REPEAT that makes it so."""
    try:
        check_limit("operations after unrolling", block.size, MAX_OPERATIONS)
    except TooCostlyError as error:
        raise _at_largest_block(block, error) from None


def _at_largest_block(block: Block, error: TooCostlyError) -> TooCostlyError:
    largest = max(block.items, key=lambda item: item.size)
    return TooCostlyError(f"Line {largest.line}: {error}")


class _Translator:
    """Records, detectors and observables have their bits from the start, so all that moves on from
    one pass of a block to the next is two counters."""

    def __init__(self, block: Block, magic_noise: Noise, detectors: bool) -> None:
        self._numbers = block.qubits()  # Files leave gaps, which the program closes.
        self._qubits = {str(number): qubit for qubit, number in enumerate(self._numbers)}
        self._builder = builder = ProgramBuilder(len(self._numbers), magic_noise)
        self._places = Places()
        self._detects = detectors
        try:
            self._records = builder.new_bits(block.measurements, output=not detectors)
            self._next_detector = builder.new_bits(detectors * block.detectors, output=True).start
            self._observables = builder.new_bits(detectors * block.observables, output=True)
        except TooCostlyError as error:
            raise _at_largest_block(block, error) from None
        self._next_record = self._records.start
        names = {each.name for each in block.instructions()}
        self._herald = -1 if names.isdisjoint(noise.HERALDED) else builder.new_qubit()
        broken = noise.ELSE in names and not noise.chains_are_channels(block)
        #: Where chains are not channels, the bit that says whether the latest has struck.
        self._struck = builder.new_bits(1).start if broken else None
        self._probes = Probes(block if detectors else Block(()))
        if obstacle := self._probes.obstacle():
            raise obstacle
        self._probe_qubits = {index: builder.new_qubit() for index in self._probes.observables}
        for probe in self._probe_qubits.values():
            builder.clifford("h", probe)

    def write(self, block: Block, passes: tuple[int, ...]) -> None:
        """Write one pass of a block."""
        for step in noise.chained(block.items):
            if isinstance(step, Block):
                self._repeat(step, passes)
                continue
            self._places.add(self._builder.size, Place(step, passes))
            if step[0].name in ("E", noise.ELSE):
                self._correlated(step)
            elif step[0].targets or step[0].detectors:
                _WRITERS[step[0].name](self, step[0])

    def finish(self) -> Translation:
        builder, probes = self._builder, self._probe_qubits
        for first, second in itertools.combinations(probes, 2):
            if self._probes.clashes(first, second):
                builder.clifford("cz", probes[first], probes[second])
        for index, probe in probes.items():
            (outcome,) = builder.new_bits(1)
            builder.measure("Y" if self._probes.clashes(index, index) else "X", (probe,), outcome)
            builder.parity(self._observables[index], (self._observables[index], outcome))
        return Translation(builder.finish(), self._numbers, self._records, self._places)

    def _repeat(self, block: Block, passes: tuple[int, ...]) -> None:
        """Translate two passes, from which the builder extrapolates the rest."""
        builder, marks, start = self._builder, [], self._builder.size
        for index in range(min(block.passes, 2)):
            marks.append(builder.mark())
            self.write(block, (*passes, index))
        if (rest := block.passes - 2) > 0:
            self._places.add_copies(builder.size, (builder.size - start) // 2, len(passes))
            try:
                builder.repeat_pass(marks[0], marks[1], rest)
            except TooCostlyError as error:
                raise TooCostlyError(f"Line {block.line}: {error}") from None
            self._next_record += rest * (block.measurements // block.passes)
            self._next_detector += rest * (block.detectors // block.passes)

    def _clifford(self, gate: Instruction) -> None:
        turns = quarter_turns(gate.name)
        if turns:
            self._builder.clifford_layer(turns, self._layer(gate.targets, len(turns[0][0])))

    def _controlled_pauli(self, gate: Instruction) -> None:
        """Sweep bits are 0 here: `rewriting.with_sweep_bits` has put gates in place of the rest."""
        if "[" not in "".join(gate.targets):
            self._clifford(gate)
            return
        for pair in gate.groups(2):
            bits = [is_bit(target) for target in pair]
            if not any(bits):
                self._clifford(gate._replace(targets=pair))
            elif not all(bits) and pair[bits.index(True)].startswith("rec"):
                side = bits.index(False)
                letter, qubit = CONTROLLED_PAULIS[gate.name][side], self._qubits[pair[side]]
                self._builder.feedback(letter, (qubit,), self._record(pair[1 - side]))

    def _rotate(self, gate: Instruction) -> None:
        for target, half_turns in dialects.rotations(gate):
            letters, qubits, phase = multiply(target)
            angle = math.pi * (-half_turns if phase else half_turns)
            self._builder.rotate(letters, self._indices(qubits), angle)

    def _reset(self, gate: Instruction) -> None:
        letter = gate.name[1:] or "Z"
        outcomes = self._builder.new_bits(len(gate.targets))
        for qubit, outcome in zip(self._indices(gate.targets), outcomes, strict=True):
            self._builder.measure(letter, (qubit,), outcome)
            self._builder.feedback(_FLIPPERS[letter], (qubit,), outcome)

    def _measure(self, gate: Instruction) -> None:
        """M, MR and the pair measurements, in any basis."""
        builder, resets = self._builder, gate.name.startswith("MR")
        letters = gate.name.lstrip("MR") or "Z"
        confusion = _confusion(gate.args)
        for group in gate.groups(len(letters)):
            qubits = [self._qubits[target.lstrip("!")] for target in group]
            inverted, bit = "".join(group).count("!") == 1, self._new_record()
            builder.measure(letters, qubits, bit, inverted)
            if resets:
                builder.feedback(_FLIPPERS[letters], qubits, bit)
                if inverted:
                    builder.clifford(_FLIPPERS[letters].lower(), qubits[0])
            if confusion is not None:
                builder.misread((bit,), confusion)

    def _measure_products(self, gate: Instruction) -> None:
        """MPP, and MPAD, which measures plus or minus the identity."""
        confusion = _confusion(gate.args)
        for target in gate.targets:
            letters, qubits, phase = multiply(target if gate.name == "MPP" else "!" * int(target))
            bit = self._new_record()
            if letters:
                self._builder.measure(letters, self._indices(qubits), bit, bool(phase))
            else:
                self._builder.store(bit, ONE if phase else ZERO)
            if confusion is not None:
                self._builder.misread((bit,), confusion)

    def _misread(self, gate: Instruction) -> None:
        if (confusion := _confusion(gate.args)) is not None:
            for target in gate.targets:
                self._builder.misread((self._record(target),), confusion)

    def _channel(self, gate: Instruction) -> None:
        layer = self._layer(gate.targets, noise.CHANNEL_WIDTHS[gate.name])
        self._builder.pauli_channel_layer(noise.channel_errors(gate.name, gate.args), layer)

    def _heralded(self, gate: Instruction) -> None:
        errors, herald = noise.channel_errors(gate.name, gate.args), self._herald
        for target in gate.targets:
            bit = self._new_record()
            self._builder.pauli_channel(errors, (herald, self._qubits[target.lstrip("!")]))
            self._builder.measure("Z", (herald,), bit)
            self._builder.feedback("X", (herald,), bit)

    def _correlated(self, chain: Sequence[Instruction]) -> None:
        builder = self._builder
        if self._struck is None:
            errors, qubits = noise.chain_errors(chain)
            builder.pauli_channel(errors, self._indices(qubits))
            return
        for link in chain:
            if link.name == "E":
                builder.store(self._struck, ZERO)
            (coin,) = builder.new_bits(1)
            builder.misread((coin,), np.array([[1 - link.args[0], link.args[0]]] * 2))
            strikes = builder.and_(coin, builder.xor(self._struck, ONE))
            builder.parity(self._struck, (self._struck, strikes))
            if (error := noise.correlated_error(link)).letters:
                builder.feedback(error.letters, self._indices(error.qubits), strikes)

    def _detector(self, gate: Instruction) -> None:
        if self._detects:
            self._builder.parity(self._next_detector, list(map(self._record, gate.targets)))
        self._next_detector += 1

    def _observable(self, gate: Instruction) -> None:
        if not self._detects:
            return
        index = int(gate.args[0])
        bits = [self._observables[index]]
        for target in gate.targets:
            if is_bit(target):
                bits.append(self._record(target))
            else:
                letter, (qubit,), phase = multiply(target)
                probe = self._probe_qubits[index]
                self._builder.clifford("c" + letter.lower(), probe, self._qubits[qubit])
                bits += [ONE] if phase else []
        self._builder.parity(bits[0], bits)

    def _skip(self, gate: Instruction) -> None:
        pass

    def _indices(self, targets: Sequence[str]) -> list[int]:
        return list(map(self._qubits.__getitem__, targets))

    def _layer(self, targets: Sequence[str], width: int) -> Array:
        return np.array(self._indices(targets)).reshape(-1, width)

    def _record(self, target: str) -> int:
        return self._next_record - lookback(target)

    def _new_record(self) -> int:
        self._next_record += 1
        return self._next_record - 1


def _confusion(args: tuple[float, ...]) -> Array | None:
    """Return the readout matrix for (p) or (p01, p10), or None if nothing is misread."""
    if not any(args):
        return None
    return np.array([[1 - args[0], args[0]], [args[-1], 1 - args[-1]]])


def _writers() -> dict[str, Callable[[_Translator, Instruction], None]]:
    unitaries = [name for name, gate in stim.gate_data().items() if gate.is_unitary]
    measurements = ("M", "MX", "MY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ")
    return {
        **dict.fromkeys(unitaries, _Translator._clifford),
        **dict.fromkeys(CONTROLLED_PAULIS, _Translator._controlled_pauli),
        **dict.fromkeys(("SPP", "SPP_DAG", *dialects.GATES), _Translator._rotate),
        **dict.fromkeys(("R", "RX", "RY"), _Translator._reset),
        **dict.fromkeys(measurements, _Translator._measure),
        **dict.fromkeys(("MPP", "MPAD"), _Translator._measure_products),
        **dict.fromkeys(noise.CHANNEL_WIDTHS, _Translator._channel),
        **dict.fromkeys(noise.HERALDED, _Translator._heralded),
        **dict.fromkeys(("I_ERROR", "II_ERROR"), _Translator._skip),
        "READOUT_NOISE": _Translator._misread,
        "DETECTOR": _Translator._detector,
        "OBSERVABLE_INCLUDE": _Translator._observable,
    }


_WRITERS = _writers()
