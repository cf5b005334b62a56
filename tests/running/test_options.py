import copy
import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from noisymagic import Dephasing, ParticleLoss, TooCostlyError
from noisymagic.program.limits import MAX_SHOTS
from noisymagic.running.options import Options, check_seed, check_shots, resolve_seed
from noisymagic.running.planning.resources import memory_limit, usable_cores, usable_memory

BAD_VALUES = {
    "magic_noise": [-0.1, 1.5, math.nan, True, "0.1", None],
    "delta": [-0.01, 1, math.nan, False, "0.1", None],
    "method": ["fast", None, ["auto"]],
    "recipe": ["loose", 1],
    "threads": [0, -1, 1.5, True, "2"],
    "executor": ["a string", 4],
    "progress": [1, "yes"],
    "max_seconds": [0, -1, math.nan, True, None],
    "max_memory_mb": [0, math.nan, "1GB"],
}


@pytest.mark.parametrize(("name", "value"), [(n, v) for n, vs in BAD_VALUES.items() for v in vs])
def test_a_bad_option_is_named_with_its_value(name, value):
    message = f"^{name} must be .+, got {re.escape(repr(value))}"
    with pytest.raises((TypeError, ValueError), match=message):
        Options(**{name: value})


def test_numpy_numbers_and_infinite_limits_are_accepted():
    options = Options(
        np.float64(0.25), np.float32(0.5), threads=np.int8(3), max_seconds=math.inf, max_memory_mb=5
    )
    assert (options.noise, options.delta, options.threads) == (Dephasing(0.25), 0.5, 3)
    assert (type(options.delta), type(options.threads)) == (float, int)
    assert Options(ParticleLoss(0.5), delta=0).noise == ParticleLoss(0.5)


def test_pickling_leaves_the_executor_behind_and_copying_keeps_it(thread_pool):
    options = Options(0.1, executor=thread_pool)
    assert pickle.loads(pickle.dumps(options)) == Options(0.1)
    assert copy.copy(options).executor is copy.deepcopy(options).executor is thread_pool


def test_shots():
    assert check_shots(0) == 0
    for given in (np.int64(10_000), 1e4, np.float32(1e4)):
        assert (check_shots(given), type(check_shots(given))) == (10_000, int)
    for bad in (-1, 2.5, -2.0, math.inf, math.nan, True, None, "5"):
        with pytest.raises((TypeError, ValueError), match=f"repetitions .* got {bad!r}"):
            check_shots(bad, "repetitions")
    with pytest.raises(TooCostlyError, match=f"limit is {MAX_SHOTS:,}"):
        check_shots(MAX_SHOTS + 1)


def test_seeds():
    given = [0, np.uint8(1), 2**63 - 1, 2**63, 2**64, 2**64 + 1, 10**100]
    seeds = [resolve_seed(seed) for seed in [*given, None, None]]
    assert len(set(seeds)) == len(seeds)
    assert all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds)
    assert seeds[:-2] == [resolve_seed(seed) for seed in given]
    assert seeds == [resolve_seed(seed) for seed in seeds]
    for bad in (-1, 1.0, True, "1"):
        with pytest.raises((TypeError, ValueError), match=f"seed .* got {bad!r}"):
            resolve_seed(bad)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, np.random.PCG64])
def test_a_numpy_generator_moves_on_only_when_a_seed_is_drawn(make):
    checked, untouched = make(7), make(7)
    check_seed(checked)
    seeds = [resolve_seed(checked), resolve_seed(checked)]
    assert seeds == [resolve_seed(untouched), resolve_seed(untouched)]
    assert seeds[0] != seeds[1]
    assert all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds)


def test_aers_name_for_the_default_method():
    assert Options(method="automatic") == Options(method="auto")


def test_default_threads_follow_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 5, 9}, raising=False)
    assert usable_cores() == 3


@pytest.mark.parametrize(
    ("line", "parent", "child"),
    [
        ("0::/job/step", "job/memory.max", "job/step/memory.max"),
        (
            "4:memory:/job/step",
            "memory/job/memory.limit_in_bytes",
            "memory/job/step/memory.limit_in_bytes",
        ),
    ],
)
def test_default_memory_follows_the_control_group(tmp_path, line, parent, child):
    files = {
        "proc/self/cgroup": f"2:cpu:/other\n{line}\n",
        f"sys/fs/cgroup/{parent}": "12345678\n",
        f"sys/fs/cgroup/{child}": "max\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_memory(tmp_path) == 12345678
    assert usable_memory(tmp_path / "nothing") > 12345678
    assert memory_limit(None) == usable_memory() / 2


def test_importing_loads_no_engine_and_nothing_heavy():
    script = (
        "import sys, noisymagic; assert 'numba' not in sys.modules; "
        "import noisymagic.running.run; print(*sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    loaded = set(output.decode().split())
    assert "noisymagic.running.run" in loaded
    heavy = {"noisymagic.qubits", "noisymagic.fermions", "tqdm", "dask", "matplotlib"}
    assert not loaded & (heavy | {"scipy.special", "scipy.stats", "qiskit", "cirq"})
