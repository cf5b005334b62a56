"""The kernel cache, tried in new processes on a small package around a copy of kernels/."""

import importlib
import inspect
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import noisymagic
from noisymagic.kernels import jit

HEADER = "from noisymagic.kernels.jit import kernel\n"
INNER = HEADER + "@kernel\ndef inner():\n    return {}\n"
MIDDLE = HEADER + "from noisymagic.inner import inner\n@kernel\ndef middle():\n    return inner()\n"
OUTER = HEADER + (
    "from noisymagic.middle import middle\n"
    "@kernel\ndef outer(laps):\n    total = 0\n"
    "    for _ in range(laps.count):\n        total += middle()\n    return total\n"
)
TYPES = "import collections\n{0} = collections.namedtuple('{0}', 'count')\nCurrent = {0}\n"
MAIN = (
    "from noisymagic.outer import outer; from noisymagic.shapes import Current\n"
    "print(outer(Current({})), sum(outer.stats.cache_hits.values()), len(outer.overloads))"
)


class Package:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(jit.__file__).parent, folder / "noisymagic/kernels", ignore=no_caches)
        self.write(__init__="", middle=MIDDLE, outer=OUTER, inner=INNER.format(1))
        self.write(shapes=TYPES.format("Laps"))

    def write(self, **modules):
        for name, text in modules.items():
            (self.folder / "noisymagic" / f"{name}.py").write_text(text)

    def call(self, laps=1, interpret="0", main=MAIN):
        """Return the value, the cache hits and the number of compiled forms."""
        changes = {"NUMBA_CACHE_DIR": str(self.cache), "NOISYMAGIC_INTERPRET": interpret}
        command = [sys.executable, "-B", "-c", main.format(laps)]
        printed = subprocess.check_output(command, cwd=self.folder, env=os.environ | changes)
        return tuple(map(int, printed.split()))


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


def test_editing_a_callee_two_files_away_recompiles_its_caller(package):
    assert package.call() == (1, 0, 1)
    assert package.call() == (1, 1, 1)
    package.write(inner=INNER.format(2))
    assert package.call() == (2, 0, 1)


def test_a_damaged_cache_is_compiled_again_and_mended(package):
    package.call()
    for suffix in ("nbc", "nbi"):
        (file,) = package.cache.rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        assert package.call() == (1, 0, 1)
    package.write(shapes=TYPES.format("Renamed"))
    assert package.call() == (1, 0, 1)
    assert package.call() == (1, 1, 1)


def test_a_cache_that_cannot_be_written_is_no_error(package):
    counting = f"{MAIN}\nfrom noisymagic.kernels import jit; print(len(jit.unstored_kernels()))"
    assert package.call(main=counting) == (1, 0, 1, 0)
    for file in list(package.cache.rglob("*.nb[ic]")):
        file.unlink()
        file.mkdir()  # Even root can neither read nor replace it.
    assert package.call(main=counting) == (1, 0, 1, 1)


def test_a_small_call_runs_uncompiled_until_compiling_pays(package):
    assert package.call(5000, interpret="1") == (5000, 0, 0)
    (ledger,) = package.cache.rglob("*.nbl")
    ledger.write_bytes(ledger.read_bytes() * 1000)  # as if a thousand processes had run it
    assert package.call(5000, interpret="1") == (5000, 0, 1)
    assert package.call(1, interpret="1") == (1, 1, 1)


def test_a_large_call_is_compiled(package):
    assert package.call(10**7, interpret="1") == (10**7, 0, 1)


def values_in_the_core():
    for found in pkgutil.walk_packages(noisymagic.__path__, "noisymagic."):
        yield from vars(importlib.import_module(found.name)).values()


def modules_used_by(function):
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    return {value.__name__ for value in used if inspect.ismodule(value)}


def test_no_kernel_reaches_another_file_through_a_module_object():
    """The stamp follows `from noisymagic.x.y import name`, but not `from noisymagic.x import y`."""
    functions = {value.py_func for value in values_in_the_core() if is_jitted(value)}
    assert any("numpy" in modules_used_by(function) for function in functions)
    for function in functions:
        assert not any(name.startswith("noisymagic") for name in modules_used_by(function)), (
            function
        )
