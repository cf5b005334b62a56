import pytest

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.fixture
def counts(run):
    def sample(body, flags="", shots=40):
        return run(f"sample c.qasm --json --seed 1 --shots {shots} {flags}", HEADER + body).json[
            "counts"
        ]

    return sample


@pytest.fixture
def outcome(counts):
    def only(body, flags=""):
        [found] = counts(body, flags)
        return found

    return only


@pytest.fixture
def plan(run):
    return lambda body: run("plan c.qasm --json --measure-all", HEADER + body).json
