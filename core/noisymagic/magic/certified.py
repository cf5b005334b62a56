"""Which subspace a shot uses: a fresh random one, or the one that Lemma 2's search certified."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, pack_rows, words_for
from noisymagic.kernels.jit import Array, kernel
from noisymagic.magic.budget import Budget, MagicSites, Pivots, top_pivots
from noisymagic.magic.doubling import Terms, draw_generators
from noisymagic.magic.subspace import find_subspace
from noisymagic.magic.trajectories import draw_depth

_RANDOM, _WANTED, _FOUND = 0, 1, 2


class SubspaceTables(NamedTuple):
    """Indexed by the number m of magic sites."""

    depths: Array
    pivots: Array  # [m, 0 or 1 levels deeper, level]
    status: Array
    generators: Array  # [m, level, word], where the status is _FOUND


class CertifiedSubspaces:
    """The tables that `start_terms` reads. A search runs only once a shot needs its result.

    Lemma 2 speaks of equal states. Sites of several extents get random subspaces of its dimension.
    """

    def __init__(
        self,
        sites: MagicSites,
        budget: Budget,
        delta: float,
        recipe: str,
        pivots: Pivots = top_pivots,
    ) -> None:
        counts = np.arange(budget.cutoff + 1)
        levels = budget.log2_rank + 1
        table = np.zeros((len(counts), 2, levels), np.int64)
        if sites.subspace:
            for m, depth in enumerate(budget.depths.tolist()):
                for chosen in {math.floor(depth), math.ceil(depth)}:
                    table[m, chosen - int(depth), :chosen] = pivots(m, chosen)
        searched = (recipe == "paper" and sites.subspace and sites.alike) & (budget.depths < counts)
        words = words_for(budget.cutoff) if searched.any() else 0
        self.tables = SubspaceTables(
            budget.depths.astype(float),
            table,
            np.where(searched, _WANTED, _RANDOM),
            np.zeros((len(counts), levels, words), np.int64),
        )
        self._nu = float(sites.extents.max(initial=1.0)) ** -0.5
        self._delta2, self._pivots = delta**2 / 4, pivots

    def run_searching(self, run: Callable[[int], tuple[int, int]], stop: Array) -> int:
        """Call `run(shots done)` until it needs no more searches. Return how many shots are done.

        It returns how many more shots it finished, and the m whose subspace it needs, or -1.
        """
        done = 0
        while not stop[0]:
            more, wanted = run(done)
            done += more
            if wanted < 0:
                break
            self._search(wanted, stop)
        return done

    def _search(self, m: int, stop: Array) -> None:
        """Find the subspace for m sites, unless stopped. It depends on m alone, not on the seed."""
        found = find_subspace(m, self._nu, self._delta2, seed=m, stop=stop)
        if found is not None:
            depth = len(found.generators)
            # Any order of the generators spans the same space: follow the engine's pivots.
            wanted = self._pivots(m, depth)
            rows = pack_rows(found.generators[np.argsort(np.argsort(-wanted, kind="stable"))])
            self.tables.generators[m, :depth, : rows.shape[1]] = rows
            self.tables.depths[m] = depth
            self.tables.status[m] = _FOUND


@kernel
def start_terms(terms: Terms, tables: SubspaceTables, m: int, stream: Array) -> int:
    """Ready `terms` for a shot with m magic sites. Return its depth, or -1 to ask for a search."""
    terms.sites[0] = m
    if tables.status[m] == _WANTED:
        return -1
    depth = draw_depth(tables.depths[m], stream)
    if tables.status[m] == _FOUND:
        for level in range(depth):
            copy_into(terms.generators[level], tables.generators[m, level])
    elif terms.subspace:
        draw_generators(terms, tables.pivots[m, depth - int(tables.depths[m]), :depth], stream)
    return depth
