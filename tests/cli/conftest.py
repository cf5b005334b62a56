import json
from typing import NamedTuple

import pytest

from noisymagic_cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The message of a failure, which must be one line on standard error and nothing else."""
        assert self.status != 0
        assert self.out == ""
        [line] = self.err.splitlines()
        assert line.startswith("noisymagic: error: ")
        return line.removeprefix("noisymagic: error: ")


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder, where `program` is saved as c.qasm."""
    monkeypatch.chdir(tmp_path)

    def run_command(line, program=None):
        if program is not None:
            data = program if isinstance(program, bytes) else program.encode()
            (tmp_path / "c.qasm").write_bytes(data)
        status = main(line.split())
        out, err = capfd.readouterr()
        lines = [text for text in err.splitlines(True) if "compiling kernels" not in text]
        return Outcome(status, out, "".join(lines))

    return run_command
