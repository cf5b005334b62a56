"""One graph for all the sites of a program whose shots differ only in signs.

Every Pauli on the ancillas acts on the graph as a set of Zs, which add 2 to some d_j. So a row of
flips is the visible bits, and then that set. A thinned trajectory only fixes some of the sides.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows, words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import multiply
from noisymagic.program.opcodes import MEASURE, ROTATE
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.gauss.ancillas import (
    ATTACHED,
    MEASURED,
    new_ancillas,
    replay,
    with_final_measurements,
)
from noisymagic.qubits.gauss.graph import ODD, SWAPPED, Graph, new_graph
from noisymagic.qubits.gauss.graph_state import read_graph
from noisymagic.qubits.stabilizer.flips import Faults

# Each shot reduces the whole graph, at a cost that grows as the cube of its size.
MAX_SITES = 4096


@dataclass(frozen=True)
class SiteGraph:
    signs: SignMap
    graph: Graph
    angles: Array
    radii: Array
    idle: Array  # the sites that act as a phase, whatever their angle
    x_effects: Array  # the Zs on the graph that an X on each ancilla amounts to
    z_effects: Array
    base: Array
    coins: Array  # one row for each open outcome, hidden ones included
    faults: Faults

    @property
    def size(self) -> int:
        return len(self.angles)


def site_graph(signs: SignMap) -> SiteGraph | None:
    """Return None if the sites are too many."""
    lowered, qubits = signs.lowered, signs.lowered.num_qubits
    code = lowered.code[signs.steps]
    rotations = np.flatnonzero(code[:, 0] == ROTATE)
    size = len(rotations)
    if size > MAX_SITES:
        return None
    paulis = with_final_measurements(lowered.paulis[code[:, 1]], qubits)
    events = np.zeros((len(paulis), 4), np.int64)
    events[:, 0], events[:, 1] = MEASURED, np.arange(len(paulis))
    events[rotations, 0], events[rotations, 2] = ATTACHED, np.arange(size)
    ancillas = new_ancillas(paulis, qubits, size)
    byproducts = np.zeros_like(ancillas.paulis)
    graph = new_graph(size, words_for(size))
    replay(ancillas, events, byproducts)
    read_graph(ancillas, size, graph)

    own_bits = pack_rows(np.eye(size, dtype=np.uint8))
    neighbours = graph.edges.T[:size]  # with a vertex's own bit if its d is odd
    swapped = unpack_rows(graph.masks[SWAPPED], size)[:, None] == 1
    x_effects = np.where(swapped, own_bits, neighbours)
    z_effects = np.where(swapped, neighbours, own_bits)
    visible = signs.readout.words

    def on_graph(rows: Array) -> Array:
        """Reversing a rotation is a Z on its ancilla."""
        rows = signs.columns(rows, signs.steps[rotations])
        return np.hstack([rows[:, :visible], multiply(rows[:, visible:], z_effects)])

    opened = np.flatnonzero(events[:, 3])
    own, extra = words_for(qubits), words_for(size)
    own_x, extra_x, own_z, extra_z, phases = np.split(
        byproducts[opened], np.cumsum([own, extra, own, extra]), axis=1
    )
    positions = np.minimum(opened, len(code))
    coins = on_graph(signs.byproduct_rows(np.hstack([own_x, own_z, phases]), positions))
    coins[:, visible:] ^= multiply(extra_x, x_effects) ^ multiply(extra_z, z_effects)

    ones = signs.steps[(code[:, 0] == MEASURE) & (events[: len(code), 2] == 1)]
    faults = signs.faults(magic_flips=False)
    sites = code[rotations, 2]
    return SiteGraph(
        signs=signs,
        graph=graph,
        angles=lowered.site_angles[sites],
        radii=lowered.site_radii[sites],
        # An ancilla alone in an eigenstate of Y has the same overlap with every real state.
        idle=(unpack_rows(graph.masks[ODD], size) == 1) & (neighbours == own_bits).all(axis=1),
        x_effects=x_effects,
        z_effects=z_effects,
        base=on_graph(signs.base_row(ones))[0],
        coins=coins,
        faults=faults._replace(rows=on_graph(faults.rows)),
    )
