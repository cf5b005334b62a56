"""Drawing one member of each site's ensemble, with Lemma 1's truncation."""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import uniform


class Ensembles(NamedTuple):
    """The members of every site. Member 0 is the magic one."""

    cumulative: Array  # [site, member]; each row ends in 1
    cutoff: int


@inlined
def draw_member(ensembles: Ensembles, site: int, stream: Array) -> int:
    target = uniform(stream)
    member = 0
    for index in range(ensembles.cumulative.shape[1] - 1):
        member += ensembles.cumulative[site, index] <= target
    return member


@kernel
def draw_trajectory(ensembles: Ensembles, members: Array, stream: Array) -> int:
    """Fill `members`, drawing again while too many are magic. Return how many are."""
    while True:
        magic = 0
        for site in range(len(members)):
            members[site] = draw_member(ensembles, site, stream)
            magic += members[site] == 0
        if magic <= ensembles.cutoff:
            return magic


@inlined
def draw_depth(mean_depth: float, stream: Array) -> int:
    """Round one of `Budget.depths` up or down at random."""
    return int(mean_depth) + (uniform(stream) < mean_depth - int(mean_depth))
