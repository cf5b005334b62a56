import itertools
import pickle

import numpy as np
import pytest
import stim

from noisymagic import Interrupted, TooCostlyError
from noisymagic.route import Samples
from noisymagic.running.run import Run
from stim_noisymagic import Circuit, samplers
from tests.statistics import assert_rate

FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]
COIN = "RX 0\nT 0\nMX 0\nDETECTOR rec[-1]"


def certain(detectors, observables):
    """A circuit whose every shot is the same, with no pattern in its flips or its reference."""
    rng = np.random.default_rng(detectors)
    lines = []
    for column in range(detectors + observables):
        check = "DETECTOR" if column < detectors else f"OBSERVABLE_INCLUDE({column - detectors})"
        lines += [
            f"X_ERROR({rng.integers(2)}) 0",
            f"MR {'!' * rng.integers(2)}0",
            check + " rec[-1]",
        ]
    return "\n".join(lines)


def assert_identical(ours, theirs):
    assert type(ours) is type(theirs)
    for a, b in zip(ours, theirs, strict=True) if type(ours) is tuple else [(ours, theirs)]:
        np.testing.assert_array_equal(a, b, strict=True)
        assert a.flags.c_contiguous


@pytest.mark.parametrize("sizes", [(13, 11), (16, 3), (5, 0), (0, 2), (0, 0)])
@pytest.mark.parametrize("magic", ["", "T 1\n"])
def test_layouts_are_stims(sizes, magic):
    text = certain(*sizes)
    ours, theirs = Circuit(magic + text), stim.Circuit(text)
    measurers = ours.compile_sampler(), theirs.compile_sampler()
    detectors = ours.compile_detector_sampler(), theirs.compile_detector_sampler()
    layouts = [[], ["append"], ["prepend"], ["separate"], ["append", "prepend"]]
    for shots, packed in itertools.product((0, 3), (False, True)):
        assert_identical(*(each.sample(shots, bit_packed=packed) for each in measurers))
        for layout in layouts:
            flags = {f"{word}_observables": True for word in layout}
            assert_identical(
                *(each.sample(shots, bit_packed=packed, **flags) for each in detectors)
            )
    assert_identical(*(each.sample_bit_packed(2) for each in measurers))
    assert_identical(*(each.sample_bit_packed(2, append_observables=True) for each in detectors))


@pytest.mark.parametrize("format", FORMATS)
def test_files_are_stims(format, tmp_path):
    text, main, extra = certain(13, 11), tmp_path / "main", tmp_path / "extra"
    written = []
    for circuit in (Circuit(text), stim.Circuit(text)):
        circuit.compile_sampler().sample_write(64, filepath=str(main), format=format)
        files = [main.read_bytes()]
        for flags in (
            {},
            {"append_observables": True},
            {"prepend_observables": True},
            {"obs_out_filepath": extra, "obs_out_format": format},
        ):
            circuit.compile_detector_sampler().sample_write(
                64, filepath=main, format=format, **flags
            )
            files.append(main.read_bytes())
        written.append([*files, extra.read_bytes()])
    assert written[0] == written[1]


def test_out_arrays_are_filled():
    text = certain(13, 11)
    dets, obs = np.zeros((2, 13), bool), np.zeros((2, 11), bool)
    assert Circuit(text).compile_detector_sampler().sample(2, dets_out=dets, obs_out=obs) is dets
    theirs = stim.Circuit(text).compile_detector_sampler().sample(2, separate_observables=True)
    assert_identical((dets, obs), theirs)


@pytest.mark.parametrize("magic", ["", "T 1\n"])
def test_reference_arguments_are_stims(magic):
    text, given = certain(13, 0), np.arange(13) % 3 == 0
    for arguments in (
        {"skip_reference_sample": True},
        {"reference_sample": given},
        {"reference_sample": np.packbits(given, bitorder="little")},
    ):
        circuits = Circuit(magic + text), stim.Circuit(text)
        assert_identical(*(each.compile_sampler(**arguments).sample(2) for each in circuits))


def test_flips_are_against_the_likelier_outcome_unless_raw():
    circuit = Circuit("R_Y(0.8) 0\nM 0\nDETECTOR rec[-1]")
    flips = circuit.compile_detector_sampler(1).sample(2000)
    assert_rate(flips.sum(), 2000, np.cos(0.4 * np.pi) ** 2)
    assert (circuit.compile_detector_sampler(1, raw=True).sample(2000) == ~flips).all()


def test_each_call_draws_new_shots_and_a_seed_repeats_them_all():
    first, second = (Circuit(COIN).compile_sampler(seed=5, threads=n) for n in (1, 2))
    calls = [first.sample(500) for _ in range(2)]
    assert (calls[0] != calls[1]).any()
    assert all((second.sample(500) == call).all() for call in calls)
    assert (pickle.loads(pickle.dumps(first)).sample(500) == second.sample(500)).all()
    unseeded = (Circuit(COIN).compile_sampler().sample(500) for _ in range(2))
    assert np.not_equal(*unseeded).any()


def test_calls_share_one_compilation(monkeypatch):
    planned, prepare = [], samplers.prepare
    monkeypatch.setattr(samplers, "prepare", lambda *a: planned.append(a[1]) or prepare(*a))
    sampler = Circuit(COIN).compile_detector_sampler(1)
    for shots in (1000, 1000, 300, 4000, 1001):
        flips = sampler.sample(shots)
        assert len(flips) == shots
        assert_rate(flips.sum(), shots, np.sin(np.pi / 8) ** 2)
    assert planned == [1000]


def test_an_interruption_keeps_the_finished_shots_in_the_callers_layout(monkeypatch):
    def stop(run, seed):
        raise Interrupted(Samples(np.array([[0b01], [0b10]], np.uint8)))

    monkeypatch.setattr(Run, "sample", stop)
    sampler = Circuit("M !0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0)").compile_detector_sampler()
    with pytest.raises(Interrupted) as raised:
        sampler.sample(10, separate_observables=True)
    assert [each.tolist() for each in raised.value.partial] == [[[0], [1]], [[0], [1]]]


def test_bad_arguments_are_named_before_anything_is_drawn(tmp_path):
    sampler = Circuit(COIN).compile_detector_sampler(max_memory_mb=50)
    with pytest.raises(ValueError, match="separate_observables"):
        sampler.sample(1, separate_observables=True, append_observables=True)
    with pytest.raises(ValueError, match=r"dets_out .* \(2, 1\)"):
        sampler.sample(2, dets_out=np.zeros((1, 1), bool))
    with pytest.raises(ValueError, match="shots"):
        sampler.sample(-1)
    with pytest.raises(TooCostlyError, match="bit_packed"):
        sampler.sample(10**9)
    with pytest.raises(ValueError, match="format"):
        sampler.sample_write(1, filepath=tmp_path / "a", format="csv")
    with pytest.raises(ValueError, match="folder"):
        sampler.sample_write(1, filepath=tmp_path / "missing" / "a")
    with pytest.raises(ValueError, match="reference_sample"):
        Circuit(COIN).compile_sampler(reference_sample=np.zeros(5, bool))
    with pytest.raises(TypeError, match="magic_nose"):
        Circuit(COIN).compile_sampler(magic_nose=0.1)
