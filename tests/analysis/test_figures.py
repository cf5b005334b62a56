import sys

import pytest

from noisymagic.analysis import (
    CASES,
    log2_storable,
    log2_tight_rank,
    log2_worst_rank,
    rank_figure,
    region_figure,
)

TERABYTE = log2_storable(1e12)


def lines(axes, style):
    return [line for line in axes.lines if line.get_linestyle() == style and len(line.get_xdata())]


def test_the_rank_figure_shows_both_recipes_the_storage_and_the_crossings():
    panels = rank_figure().axes
    for axes, case, t in zip(panels, CASES, (200, 60, 60), strict=True):
        for style, rank in (("-", log2_worst_rank), ("--", log2_tight_rank)):
            p, shown = lines(axes, style)[0].get_xydata()[50]
            assert shown == rank(case, t, p)
        heights = [8 * 2 ** line.get_ydata()[0] for line in lines(axes, ":")]
        assert heights == pytest.approx([1e9, 1e12, 1e15])
    crossings = [line.get_xdata()[0] for axes in panels for line in lines(axes, "None")]
    assert crossings == pytest.approx([0.1993, 0.0809, 0.4402, 0.832, 0.1453, 0.1015], abs=0.0005)


def test_the_map_traces_the_edge_of_a_terabyte():
    for axes, case in zip(region_figure(0.1).axes, CASES, strict=True):
        for style, rank in (("-", log2_worst_rank), ("--", log2_tight_rank)):
            [edge] = lines(axes, style)
            for p, t in edge.get_xydata()[::7]:
                assert rank(case, int(t), p, 0.1) <= TERABYTE < rank(case, int(1.2 * t), p, 0.1)


def test_without_matplotlib_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"noisymagic\[plot\]"):
        rank_figure()
