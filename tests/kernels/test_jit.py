"""The kernel cache, tried in new processes on a small package around a copy of kernels/."""

import importlib
import inspect
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

from numba.extending import is_jitted

import noisymagic
from noisymagic.kernels import jit

HEADER = "from noisymagic.kernels.jit import kernel\n"
INNER = HEADER + "@kernel\ndef inner():\n    return {}\n"
MIDDLE = HEADER + "from noisymagic.inner import inner\n@kernel\ndef middle():\n    return inner()\n"
OUTER = (
    HEADER + "from noisymagic.middle import middle\n@kernel\ndef outer():\n    return middle()\n"
)
MAIN = "from noisymagic.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_editing_a_callee_two_files_away_recompiles_its_caller(tmp_path):
    package = tmp_path / "noisymagic"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(jit.__file__).parent, package / "kernels", ignore=no_caches)
    for name, text in [("__init__", ""), ("middle", MIDDLE), ("outer", OUTER)]:
        (package / f"{name}.py").write_text(text)

    def value_and_cache_hits(returned):
        (package / "inner.py").write_text(INNER.format(returned))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", MAIN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert value_and_cache_hits(1) == ["1", "0"]
    assert value_and_cache_hits(1) == ["1", "1"]
    assert value_and_cache_hits(2) == ["2", "0"]


def modules_used_by(function):
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    return {value.__name__ for value in used if inspect.ismodule(value)}


def test_no_kernel_reaches_another_file_through_a_module_object():
    """The stamp follows `from noisymagic.x.y import name`, but not `from noisymagic.x import y`."""
    functions = {
        value.py_func
        for found in pkgutil.walk_packages(noisymagic.__path__, "noisymagic.")
        for value in vars(importlib.import_module(found.name)).values()
        if is_jitted(value)
    }
    assert any("numpy" in modules_used_by(function) for function in functions)
    for function in functions:
        assert not any(name.startswith("noisymagic") for name in modules_used_by(function)), (
            function
        )
