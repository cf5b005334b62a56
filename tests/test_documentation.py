"""Every example runs, and so does every code block of the README and the docs.

A `bash` block installs, tests or benchmarks the project itself, so it cannot run from here.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    scripts = {page: [code for kind, code in blocks(page) if kind == language] for page in PAGES}
    return [
        pytest.param("\n".join(codes), id=page.name) for page, codes in scripts.items() if codes
    ]


def run(command, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    assert "DeprecationWarning" not in done.stderr
    return done.stdout


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(example, tmp_path):
    assert run([sys.executable, example], tmp_path).strip()


@pytest.mark.parametrize("script", pages_with("python"))
def test_python_blocks(script, tmp_path):
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    run([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("script", pages_with("sh"))
def test_shell_blocks(script, tmp_path):
    run(["bash", "-euo", "pipefail", "-c", script], tmp_path)


def test_the_first_command_after_its_install(tmp_path):
    first = next(code for kind, code in blocks(ROOT / "README.md") if kind == "bash")
    assert "error bound" in run(["bash", "-c", first.split("&&")[1]], tmp_path).lower()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_blocks_name_their_language_and_links_lead_somewhere(page):
    assert {kind for kind, _ in blocks(page)} <= {"python", "sh", "bash", "text"}
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
