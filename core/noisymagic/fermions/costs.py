"""What the Gaussian routes cost, from operation counts and fixed rates on one core."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from noisymagic.fermions.compile.composing import dense_blocks
from noisymagic.fermions.compile.sites import Sites
from noisymagic.fermions.compile.stages import Stages
from noisymagic.program.opcodes import CLIFFORD, FAULT, FEEDBACK, MATCHGATE, MEASURE

# Seconds.
_ENTRY = 1.3e-10  # to add two multiples to one entry of a long row
_ROW = 3.5e-9  # to start on a row
_SCALAR = 8e-10  # a complex multiplication and addition, outside a vectorised loop
_COFACTOR_TERM = 1.7e-7  # each of a sum's first `_TERMS_BEFORE_LANES` terms
_LANE_TERM = 2.2e-8  # and each further one
_PARTICLE, _PARTICLE_MODE = 6e-8, 2e-9  # to draw a particle's mode, and for each mode
_PFAFFIAN_TERM = 2.5e-7
_ATTEMPT = 2e-7
_MAJORANA = 1e-8  # to load a magic state, for each Majorana operator
_SHOT, _CLASSICAL_ROW, _MEMBER = 1e-7, 4e-9, 1e-8
_GATE = 3e-6  # to find one gate's rotation
_SETUP, _PFAFFIAN_SETUP = 1e-3, 2e-3

_TERMS_BEFORE_LANES = 32
_GATE_BYTES = 640
_CHUNK_SECONDS = 0.02  # long enough to hide the cost of starting a chunk
_MAX_CHUNK_SHOTS = 1 << 16

# A loop with no bound is priced at this many passes.
_LOOP_PASSES = 2


class Cost(NamedTuple):
    setup: float  # seconds
    shot: float  # seconds, on average
    memory: float  # bytes

    @property
    def chunk_shots(self) -> int:
        return int(min(_MAX_CHUNK_SHOTS, max(1, _CHUNK_SECONDS / self.shot)))


def determinant_cost(stages: Stages, sites: Sites) -> Cost:
    modes, count = stages.modes, len(stages.noises)
    fock_sites = count - sites.magic.rates.sum()
    per_fock_site = sites.fock_particles / fock_sites if fock_sites > 0 else 0.0

    def shot(magic: int, depth: int) -> float:
        particles = round(len(stages.filled) + 2 * magic + per_fock_site * (count - magic))
        turns = np.arange(1.0, particles + 1)
        # After a turn, each magic state is complete with this probability.
        complete = turns * (turns - 1) / max(1, particles * (particles - 1))
        terms = np.expm1(np.minimum(magic * np.log1p(complete), 600))
        sums = _LANE_TERM * terms + (_COFACTOR_TERM - _LANE_TERM) * terms.clip(
            0, _TERMS_BEFORE_LANES
        )
        vectors = (turns * (1 + 4 * magic * turns / max(1, particles) ** 2)).sum()
        vectors += (2 + 4 * magic * complete).sum()
        vector = _ROW + 2 * _ENTRY * (modes + 4 * magic)
        return sums.sum() + vector * vectors + particles * (_PARTICLE + _PARTICLE_MODE * modes)

    orbitals, magic = 4 * count + len(stages.filled), sites.extreme
    memory = 16 * orbitals * (3 * modes + 4 * magic) + 500 * (magic + 1) ** 3  # and the trees
    seconds = sites.budget.mean(shot) + _classical(stages)
    return Cost(_composing(stages, orbitals), seconds, memory + _gate_bytes(stages))


def pfaffian_cost(stages: Stages, sites: Sites) -> Cost:
    size, count = 2 * stages.modes, len(stages.noises)
    triangle = size * (_ROW + _ENTRY * size * (1 if len(stages.middle) else 0.5))
    site = size * _MAJORANA + 2 * triangle
    fixed, per_column, measurements = _middle(stages)
    measurements += stages.modes

    @functools.cache
    def attempt(magic: int) -> float:
        read = stages.modes if magic else int(stages.read.sum())
        reading = read**2 * (_ROW + _ENTRY * (size / 3 + 8 * magic))
        pairs = measurements * 4 * magic * (2 * _ROW + 8 * magic * _ENTRY)
        middle = fixed + per_column * (size + 8 * magic)
        return _ATTEMPT + triangle + magic * (site + size * _MAJORANA) + middle + reading + pairs

    def shot(magic: int, depth: int) -> float:
        extent = math.exp(min(sites.budget.log_extents[magic], 600))
        # A term takes about half of the sites that are not pivots, and eliminates them alone.
        rows = 2 * (magic - depth)
        term = _PFAFFIAN_TERM + _SCALAR * (rows**3 / 4 + 24 * rows**2)
        terms = 2.0**depth - 1 + depth * extent / 2
        return triangle + (count - magic) * site + extent * attempt(magic) + terms * term

    magic = sites.extreme
    tree = (min(magic, sites.budget.log2_rank + 1) + 3) * 16 * (4 * magic) ** 2
    memory = 8 * size * (6 * size + 16 * magic + 8 * count) + tree + _gate_bytes(stages)
    setup = _composing(stages, size) + size**3 * _ENTRY / 4 + _PFAFFIAN_SETUP
    return Cost(setup, sites.budget.mean(shot) + _classical(stages), memory)


def _middle(stages: Stages) -> tuple[float, float, float]:
    """Return the middle stage's fixed seconds, its seconds a column and its measurements."""
    code, size = stages.middle, 2 * stages.modes
    opcodes = code[:, 0]
    widths = np.where(opcodes == MATCHGATE, 2.0 * code[:, 3], 0.0)
    for start, end, _, modes in dense_blocks(code):
        widths[start:end] = 0
        widths[start] = 2 * modes
    channels = stages.program.channels
    faults = channels.cumulative[channels.starts[code[opcodes == FAULT, 2] + 1] - 1].sum()
    measurements = int((opcodes == MEASURE).sum())
    sweeps = measurements + (opcodes == CLIFFORD).sum() + (opcodes == FEEDBACK).sum() / 2 + faults
    mixing = (widths**2 / 2 + widths).sum()
    fixed = (len(code) + 2 * mixing + sweeps * size) * _ROW + widths.sum() * size * _SCALAR
    fixed += (widths**3).sum() * _ENTRY / 2
    passes = _LOOP_PASSES if stages.program.loops else 1
    return passes * fixed, passes * (mixing + sweeps * size) * _ENTRY, passes * measurements


def _composing(stages: Stages, columns: int) -> float:
    rows = 12 * len(stages.opening) + stages.modes * (stages.opening[:, 0] == CLIFFORD).sum()
    return _SETUP + _GATE * len(stages.program.matchgates) + rows * (_ROW + _ENTRY * columns)


def _classical(stages: Stages) -> float:
    return _SHOT + _CLASSICAL_ROW * len(stages.closing) + _MEMBER * len(stages.noises)


def _gate_bytes(stages: Stages) -> float:
    return _GATE_BYTES * len(stages.program.matchgates)
