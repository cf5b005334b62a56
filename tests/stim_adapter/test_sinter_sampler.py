import pickle
import warnings

import numpy as np
import pytest
import stim

import stim_noisymagic
from stim_noisymagic import Circuit
from tests.statistics import assert_rate

sinter = pytest.importorskip("sinter")
SinterSampler = stim_noisymagic.SinterSampler

# A repetition code in the X basis. Eight T gates are the identity, as are the stand-in's eight S
# gates, so each qubit flips by its Z_ERROR or by an odd number of bad magic states.
REPETITION = """
RX 0 1 2
Z 1
REPEAT 8 {
    T 0 1 2
}
Z_ERROR(0.05) 0 1 2
MX 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-2]
"""
FLIP = (1 - 0.9 * 0.98**8) / 2  # with magic_noise=0.02
MAJORITY = 3 * FLIP**2 - 2 * FLIP**3
FIRST = np.array([1], np.uint8)


def task(**arguments):
    return sinter.Task(**{"circuit": Circuit(REPETITION).to_stim(), **arguments})


def drawn(sampler, shots=20_000, **arguments):
    compiled = sampler.compiled_sampler_for_task(task(decoder=str(sampler), **arguments))
    stats = sinter.AnonTaskStats()
    while stats.shots < shots:
        stats += compiled.sample(shots - stats.shots)
    assert stats.shots == shots
    return stats


def test_a_real_collection_on_two_workers():
    pytest.importorskip("pymatching")
    samplers = [SinterSampler(decoder, magic_noise=0.02) for decoder in (None, "pymatching")]
    plain, matched = map(str, samplers)
    collected = sinter.collect(
        num_workers=2,
        tasks=[task(decoder=plain, postselection_mask=FIRST * 3), task(decoder=matched)],
        custom_decoders={str(sampler): sampler for sampler in samplers},
        max_shots=40_000,
    )
    stats = {each.decoder: each for each in collected}
    assert [each.shots for each in collected] == [40_000] * 2
    assert_rate(stats[plain].discards, 40_000, 3 * FLIP * (1 - FLIP))
    assert_rate(stats[plain].errors, 40_000, FLIP**3)
    assert_rate(stats[matched].errors, 40_000, MAJORITY)
    assert stats[matched].custom_counts == {"magic_noise=0.02": 40_000}


@pytest.mark.parametrize("decoder", [None, "vacuous"])
def test_masks_discard_shots(decoder):
    sampler = pickle.loads(pickle.dumps(SinterSampler(decoder, magic_noise=0.02)))
    stats = drawn(sampler, postselection_mask=FIRST)
    assert_rate(stats.discards, stats.shots, 2 * FLIP * (1 - FLIP))
    assert_rate(stats.errors, stats.shots, FLIP**2)
    stats = drawn(sampler, postselected_observables_mask=FIRST)
    assert_rate(stats.discards, stats.shots, FLIP)
    assert stats.errors == 0


class TableInFiles(sinter.Decoder):
    """Blames the middle qubit if both detectors fire, and gives up if only the first does."""

    def decode_via_files(self, *, dets_b8_in_path, obs_predictions_b8_out_path, **_):
        fired = np.fromfile(dets_b8_in_path, np.uint8)
        np.stack([fired == 3, fired == 1], axis=1).tofile(obs_predictions_b8_out_path)


def test_a_decoder_of_files_that_discards():
    stats = drawn(SinterSampler(TableInFiles(), magic_noise=0.02))
    assert_rate(stats.discards, stats.shots, FLIP * (1 - FLIP))
    assert_rate(stats.errors, stats.shots, MAJORITY - FLIP**2 * (1 - FLIP))


def test_a_stand_in_with_a_random_detector_needs_only_an_empty_error_model():
    circuit = Circuit("RX 0\nT 0\nMX 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(2) rec[-1]").to_stim()
    model = stim.DetectorErrorModel("detector D0\nlogical_observable L2")
    stats = drawn(SinterSampler(), circuit=circuit, detector_error_model=model)
    assert_rate(stats.errors, stats.shots, np.sin(np.pi / 8) ** 2)


def test_batches_outgrow_sinters_throttle():
    compiled = SinterSampler().compiled_sampler_for_task(task())
    assert compiled.handles_throttling()
    assert any(compiled.sample(10**9).shots > 1024 for _ in range(30))


def test_magic_noise_must_show_in_the_strong_id():
    sampler = SinterSampler(magic_noise=0.02)
    assert str(sampler) != str(SinterSampler(magic_noise=0.021))
    with pytest.warns(UserWarning, match="could mix two values"):
        sampler.compiled_sampler_for_task(task(decoder="noisymagic:magic_noise=0.021"))
    with pytest.raises(ValueError, match=r"json_metadata has magic_noise=0\.1,"):
        sampler.compiled_sampler_for_task(task(json_metadata={"magic_noise": 0.1}))
    with warnings.catch_warnings(action="error"):
        sampler.compiled_sampler_for_task(task(decoder=str(sampler)))
        sampler.compiled_sampler_for_task(task(json_metadata={"magic_noise": 0.02}))
        sampler.compiled_sampler_for_task(sinter.Task(circuit=stim.Circuit("M 0")))


def test_bad_arguments_fail_before_any_worker_starts():
    with pytest.raises(ValueError, match="no decoder 'matching'"):
        SinterSampler("matching")
    with pytest.raises(TypeError, match="decoder must be"):
        SinterSampler(0.1)
    with pytest.raises(ValueError, match="magic_noise"):
        SinterSampler(magic_noise=2)
