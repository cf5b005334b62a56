"""The kernel cache, tried in new processes on a small package around a copy of jit.py."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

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
    (package / "kernels").mkdir(parents=True)
    shutil.copy(jit.__file__, package / "kernels")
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


def test_every_import_in_a_kernel_file_is_one_that_the_stamp_follows():
    root = Path(noisymagic.__file__).parent
    own_import = re.compile(r"^ *(?:from|import) (?:noisymagic|\.)\S*", re.MULTILINE)
    has_kernel = re.compile(r"^@(kernel|inlined|allocating_kernel)", re.MULTILINE)
    sources = {path: path.read_text(encoding="utf-8") for path in root.rglob("*.py")}
    imports = [
        (path, statement)
        for path, text in sources.items()
        if has_kernel.search(text)
        for statement in own_import.findall(text)
    ]
    assert imports
    for path, statement in imports:
        module = statement.removeprefix("from noisymagic.").replace(".", "/")
        assert (root / f"{module}.py").is_file(), f"{path}: {statement}"
