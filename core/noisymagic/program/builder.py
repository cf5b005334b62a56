"""The interface through which an adapter writes a circuit down as a `Program`."""

from __future__ import annotations

import math
import struct
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.noise import Noise, bloch_vector, flip_probability, is_noiseless
from noisymagic.program.channels import checked_kraus
from noisymagic.program.classical_builder import ClassicalBuilder, Label
from noisymagic.program.cliffords import TURN_CODES, turn_code
from noisymagic.program.limits import (
    MAX_QUBITS,
    check_limit,
)
from noisymagic.program.opcodes import (
    CHANNEL,
    CLIFFORD,
    FAULT,
    FEEDBACK,
    MEASURE,
    ROTATE,
)
from noisymagic.program.ops import (
    ANGLE_TOLERANCE,
    LETTERS,
    Classical,
    Program,
    Tables,
    eighth_turns,
)
from noisymagic.program.splitting.parts import Part, PauliErrors, Site
from noisymagic.program.splitting.split import split_channel
from noisymagic.program.tables import ChannelTable

_FAR_FROM_CLIFFORD = 10 * ANGLE_TOLERANCE

_pack_row = struct.Struct("4i").pack  # several times quicker than extending an array by a tuple


class Mark(NamedTuple):
    """How much had been written at some point."""

    lengths: tuple[int, ...]  # of the builder's lists of integers
    sites: int
    bits: int
    t_count: int
    ideal_rotations: int


class ProgramBuilder(ClassicalBuilder):
    """Collects operations in the order in which they act.

    Qubits are numbered from 0. In a Pauli string, letter i acts on `qubits[i]`.
    """

    #: If true, the adapter passes each gate on one or two qubits, undecomposed, to `matchgate`.
    reads_matchgates = False

    def __init__(self, num_qubits: int, magic_noise: Noise) -> None:
        check_limit("qubits", num_qubits, MAX_QUBITS)
        super().__init__()
        self.num_qubits = num_qubits
        self.magic_noise = magic_noise
        self._pauli_starts = array("q", [0])
        self._pauli_values = array("q")
        self._sites: list[tuple[float, float]] = []
        self._channels = ChannelTable()
        # By the identity of the operators, which are kept so that nothing else can take it.
        self._splits: dict[tuple[int, int, int], tuple[object, tuple[Part, ...]]] = {}
        self._key_qubits: list[int] = []  # in |0> between the keyed channels
        self._matchgates: list[Array] = []
        self._fermion_noises: list[Noise] = []
        self._t_count = self._ideal_rotations = 0
        self._noisy = self._ideal = False

    def new_qubit(self) -> int:
        """Add a qubit in |0>, beyond those that the builder started with."""
        self.num_qubits += 1
        check_limit("qubits", self.num_qubits, MAX_QUBITS)
        return self.num_qubits - 1

    def clifford(self, name: str, first: int, second: int = 0) -> None:
        """Apply one of the gates in `CLIFFORDS`. A one-qubit gate ignores `second`."""
        for code in TURN_CODES[name]:
            self._code.frombytes(_pack_row(CLIFFORD, first, second, code))

    def clifford_layer(self, turns: Sequence[tuple[str, int]], qubits: Array) -> None:
        """Apply one gate, spelled as in `CLIFFORDS`, to each row of qubits[gate, 1 or 2]."""
        rows = np.empty((len(qubits), len(turns), 4), np.int32)
        rows[..., 0], rows[..., 1], rows[..., 2] = CLIFFORD, qubits[:, :1], qubits[:, -1:]
        rows[..., 3] = [turn_code(*turn) for turn in turns]
        self._code.frombytes(rows.tobytes())

    def rotate(
        self, letters: str, qubits: Sequence[int], angle: float, noise: Noise | None = None
    ) -> None:
        """Apply exp(-i angle P / 2). `noise` replaces the run's, if this is an injection."""
        if not math.isfinite(angle):
            raise UnsupportedOperationError(f"An angle must be finite, got {angle}.")
        eighths = eighth_turns(angle)
        if eighths == 0 or not letters.strip("I"):
            return
        if eighths is None or (eighths % 2 and self._ideal and noise is None):
            self._ideal_rotations += 1
            self._site(letters, qubits, math.atan2(math.sin(angle), math.cos(angle)), 1.0)
        elif eighths % 2:
            flip = flip_probability(self._consume_magic(noise))
            self._site(letters, qubits, eighths * math.pi / 4, 1 - 2 * flip)
        elif len(letters) <= 2:
            self._code.extend((CLIFFORD, qubits[0], qubits[-1], turn_code(letters, eighths // 2)))
        else:
            self._site(letters, qubits, eighths * math.pi / 4, 1.0)

    @contextmanager
    def ideal(self) -> Iterator[None]:
        """Inside the block, only a rotation with a noise of its own is an injection.

        It is for the rotations of a synthesis, which are no gates that the user wrote.
        """
        before, self._ideal = self._ideal, True
        try:
            yield
        finally:
            self._ideal = before

    def ideal_rotations(self, rotations: Sequence[tuple[str, Sequence[int], float]]) -> None:
        """Do what `rotate` does to each (letters, qubits, angle) inside `ideal`, but sooner."""
        angles = np.array([angle for _, _, angle in rotations], float)
        spelled = "".join(letters for letters, _, _ in rotations)
        if "I" in spelled or not (np.abs(np.sin(2 * angles)) > _FAR_FROM_CLIFFORD).all():
            with self.ideal():
                for rotation in rotations:
                    self.rotate(*rotation)
            return
        rows = np.zeros((len(angles), 4), np.int32)
        rows[:, 0] = ROTATE
        rows[:, 1:3] = np.arange(len(angles))[:, None] + (
            len(self._pauli_starts) - 1,
            len(self._sites),
        )
        ends = len(self._pauli_values) + np.cumsum([len(qubits) for _, qubits, _ in rotations])
        places = [qubit for _, qubits, _ in rotations for qubit in qubits]
        self._code.frombytes(rows.tobytes())
        self._pauli_starts.extend(ends.tolist())
        self._pauli_values.extend(
            [4 * q + LETTERS[a] for q, a in zip(places, spelled, strict=True)]
        )
        self._sites += [(angle, 1.0) for angle in np.angle(np.exp(1j * angles)).tolist()]
        self._ideal_rotations += len(angles)

    def magic_state(self, qubit: int, noise: Noise | None = None) -> None:
        """Reset `qubit` and prepare the noisy |H> on it."""
        x, y, z = bloch_vector(self._consume_magic(noise))
        self.reset(qubit)
        azimuth = 0.0
        if abs(y) > ANGLE_TOLERANCE:
            x, azimuth = math.hypot(x, y), math.atan2(y, x)
        self._site("Y", (qubit,), math.atan2(x, z), min(1.0, math.hypot(x, z)))
        if azimuth:
            self._site("Z", (qubit,), azimuth, 1.0)

    def fermion_magic_state(self, qubits: Sequence[int], noise: Noise | None = None) -> None:
        """Prepare the noisy (|0011> + |1100>) / sqrt(2) on four neighbouring, unused qubits."""
        raise UnsupportedOperationError(
            "A FermionMagicState must be part of the circuit itself, not added by a noise model."
        )

    def matchgate(self, matrix: Array, qubits: Sequence[int]) -> None:
        """Apply a unitary whose index has `qubits[0]` as its highest bit."""
        raise UnsupportedOperationError("Only a fermionic circuit takes gates as matrices.")

    def measure(self, letters: str, qubits: Sequence[int], bit: int, invert: bool = False) -> None:
        """Measure a Pauli. The bit becomes 1 for the eigenvalue -1, or for +1 if inverted."""
        self._code.extend((MEASURE, self._pauli(letters, qubits), bit, invert))

    def reset(self, qubit: int) -> None:
        (outcome,) = self.new_bits(1)
        self.measure("Z", (qubit,), outcome)
        self.feedback("X", (qubit,), outcome)

    def feedback(self, letters: str, qubits: Sequence[int], bit: int) -> None:
        """Apply a Pauli if `bit` is 1."""
        self._code.extend((FEEDBACK, self._pauli(letters, qubits), bit, 0))

    def pauli_channel(self, errors: Mapping[str, float], qubits: Sequence[int]) -> None:
        """Apply one Pauli string, drawn with the given probabilities; otherwise nothing."""
        self._draw_from(FAULT, *self._channels.add(errors), qubits)

    def pauli_channel_layer(self, errors: Mapping[str, float], qubits: Array) -> None:
        """Apply `pauli_channel` to each row of qubits[use, letter]."""
        channel, generators = self._channels.add(errors)
        if not generators:
            return
        letters = np.array([[LETTERS[letter] for letter in each] for each in generators])
        owners, places = np.nonzero(letters)
        rows = np.zeros((len(qubits), 4), np.int32)
        rows[:, 0], rows[:, 2] = FAULT, channel
        rows[:, 1] = len(self._pauli_starts) - 1 + len(generators) * np.arange(len(qubits))
        ends = len(self._pauli_values) + np.cumsum(np.tile(np.bincount(owners), len(qubits)))
        values = 4 * qubits[:, places] + letters[owners, places]
        self._code.frombytes(rows.tobytes())
        self._pauli_starts.frombytes(ends.astype(np.int64).tobytes())
        self._pauli_values.frombytes(values.astype(np.int64).tobytes())

    def channel(
        self,
        kraus: Sequence[ArrayLike] | Array,
        qubits: Sequence[int],
        name: str,
        record: Sequence[int] | None = None,
    ) -> None:
        """Apply any channel. A matrix's index has `qubits[0]` as its highest bit.

        `name` starts each message about it. The bits `record`, lowest first, get the index of the
        operator that acts. The same `kraus` object is examined only once, so it must not change.
        """
        record = record or ()
        key = id(kraus), len(qubits), len(record)
        if key not in self._splits:
            operators = checked_kraus(kraus, len(qubits), name)
            self._splits[key] = kraus, split_channel(operators, name, len(record))
        while len(self._key_qubits) < len(record):
            self._key_qubits.append(self.new_qubit())
        for part in self._splits[key][1]:
            self._channel_part(part, (*qubits, *self._key_qubits[: len(record)]), name)
        for qubit, bit in zip(self._key_qubits, record, strict=False):
            self.measure("Z", (qubit,), bit)
            self.feedback("X", (qubit,), bit)

    @contextmanager
    def only_if(self, bit: int) -> Iterator[None]:
        """Run the operations added inside the `with` block only if `bit` is 1 on entry."""
        start, end = len(self._code), Label()
        self.jump(end, unless=bit)
        with self.nested():
            yield
        body = self._code[start + 4 :]
        if all(op == CLIFFORD for op in body[::4]) and all(code >> 4 == 2 for code in body[3::4]):
            self._rewrite_as_feedback(start, bit)
        else:
            self.place(end)

    def mark(self) -> Mark:
        lengths = tuple(map(len, self._integer_lists()))
        return Mark(lengths, len(self._sites), self._num_bits, self._t_count, self._ideal_rotations)

    def repeat_pass(self, first: Mark, second: Mark, times: int) -> None:
        """Write `times` more passes of a loop, given the marks at the start of its last two.

        Each number moves on by as much as it did between those two, so every pass gets bits of its
        own. They must hold the same operations, without jumps, on bits that move on alike.
        """
        now = self.mark()
        self.reserve(times * (now.lengths[0] - second.lengths[0]) // 4)
        self.new_bits(times * (now.bits - second.bits))
        steps = np.arange(1, times + 1)[:, None]
        for values, start, middle in zip(
            self._integer_lists(), first.lengths, second.lengths, strict=True
        ):
            if middle < len(values):
                earlier, later = np.array(values[start:middle]), np.array(values[middle:])
                passes = later + steps * (later - earlier)
                values.frombytes(passes.astype(later.dtype).tobytes())
        self._sites += self._sites[second.sites :] * times
        self._t_count += times * (now.t_count - second.t_count)
        self._ideal_rotations += times * (now.ideal_rotations - second.ideal_rotations)

    def finish(self) -> Program:
        self.reserve(0)
        code = np.array(self._code, np.int32).reshape(-1, 4)
        for row, label in self._jumps:
            assert label.row is not None, "A jump aims at a label that was never placed."
            code[row, 2] = label.row
        angles, radii = np.array(self._sites, float).reshape(-1, 2).T.copy()
        return Program(
            num_qubits=self.num_qubits,
            num_bits=self._num_bits,
            code=code,
            paulis=Tables(np.array(self._pauli_starts), np.array(self._pauli_values, np.int64)),
            site_angles=angles,
            site_radii=radii,
            channels=self._channels.finish(),
            classical=Classical(
                np.array(self._outputs, np.int64),
                np.array(self._bit_lists, np.int64),
                self._confusions.finish(),
            ),
            matchgates=tuple(self._matchgates),
            fermion_noises=tuple(self._fermion_noises),
            t_count=self._t_count,
            ideal_rotations=self._ideal_rotations,
            noisy=self._noisy,
            loops=any(code[row, 2] <= row for row, _ in self._jumps),
            channel_steps=self._channels.steps(),
            costly_channels=self._channels.costly,
            spans=np.array(self._spans, np.int64).reshape(-1, 2),
        )

    def _integer_lists(self) -> tuple[array[int], ...]:
        return self._code, self._pauli_starts, self._pauli_values, self._bit_lists, self._outputs

    def _consume_magic(self, noise: Noise | None) -> Noise:
        noise = self.magic_noise if noise is None else noise
        self._t_count += 1
        self._noisy |= not is_noiseless(noise)
        return noise

    def _channel_part(self, part: Part, qubits: Sequence[int], name: str) -> None:
        if isinstance(part, PauliErrors):
            self.pauli_channel(part.chances, qubits)
        elif not isinstance(part, Site):
            self._draw_from(CHANNEL, *self._channels.add_mixture(part, name), qubits)
        elif part.radius == 1 and eighth_turns(part.angle) in (0, 2, 4, 6):
            self.rotate(part.letters, qubits, part.angle)
        else:
            self._site(part.letters, qubits, part.angle, part.radius)
            self._noisy |= part.radius < 1

    def _draw_from(
        self, opcode: int, channel: int, paulis: list[str], qubits: Sequence[int]
    ) -> None:
        if paulis:
            self._code.extend((opcode, len(self._pauli_starts) - 1, channel, 0))
            for letters in paulis:
                self._pauli(letters, qubits)

    def _site(self, letters: str, qubits: Sequence[int], angle: float, radius: float) -> None:
        self._code.extend((ROTATE, self._pauli(letters, qubits), len(self._sites), 0))
        self._sites.append((angle, radius))

    def _pauli(self, letters: str, qubits: Sequence[int]) -> int:
        for letter, qubit in zip(letters, qubits, strict=True):
            if letter != "I":
                self._pauli_values.append(4 * qubit + LETTERS[letter])
        self._pauli_starts.append(len(self._pauli_values))
        return len(self._pauli_starts) - 2

    def _rewrite_as_feedback(self, start: int, bit: int) -> None:
        """Replace a jump over Pauli gates by FEEDBACK, which keeps the Clifford frame fixed."""
        body = self._code[start + 4 :]
        del self._code[start:]
        self._jumps.pop()
        for first, second, code in zip(body[1::4], body[2::4], body[3::4], strict=True):
            letters = "".join("IXZY"[code >> shift & 3] for shift in (0, 2))
            self.feedback(letters, (first, second), bit)
