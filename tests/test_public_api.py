"""The compatibility promise: nothing in public_api.json may disappear or move.

After adding to the API, record it with `python -m tests.test_public_api`.
"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

from noisymagic_cli.arguments import build_parser
from qiskit_noisymagic import NoisyMagicBackend
from stim_noisymagic import Circuit

RECORD = Path(__file__).with_name("public_api.json")
MODULES = ["noisymagic", "noisymagic.magic", "noisymagic.analysis"]
MODULES += ["qiskit_noisymagic", "cirq_noisymagic", "stim_noisymagic"]
ONLY_RETURNED = {"Plan", "Interrupted", "Ensemble", "FermionEnsemble", "GaussianSplit", "Subspace"}
ONLY_RETURNED |= {"ErrorRate", "Tally", "ExpectationValue", "PostselectedResult"}


def describe(value):
    """Return the arguments that can be passed by position, all of them, and the required ones."""
    is_callable = inspect.isfunction(value) or inspect.ismethod(value)
    if not (is_callable or inspect.isfunction(getattr(value, "__init__", None))):
        return {}
    arguments = [a for a in inspect.signature(value).parameters.values() if a.name != "self"]
    named = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    return {
        "positional": [a.name for a in named if a.kind != a.KEYWORD_ONLY],
        "names": [a.name for a in arguments],
        "required": [a.name for a in named if a.default is a.empty],
    }


def with_members(path, value):
    yield path, {} if path.split(".")[-1] in ONLY_RETURNED else describe(value)
    if inspect.isclass(value) and "noisymagic" in value.__module__:
        declared = (name for name in inspect.get_annotations(value) if not name.startswith("_"))
        yield from ((f"{path}.{name}", {}) for name in declared)
    if dataclasses.is_dataclass(value):
        yield from ((f"{path}.{field.name}", {}) for field in dataclasses.fields(value))
    for owner in inspect.getmro(value) if inspect.isclass(value) else ():
        if "noisymagic" in owner.__module__:
            members = (name for name in vars(owner) if not name.startswith("_"))
            yield from ((f"{path}.{name}", describe(getattr(value, name))) for name in members)


def current_api():
    api = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            api.update(with_members(f"{module.__name__}.{name}", getattr(module, name)))
    backend = NoisyMagicBackend()
    job = backend.run(QuantumCircuit(1))
    api.update(with_members("backend job", type(job)))
    api["backend job"] = {}
    api["backend options"] = {"names": sorted(backend.options)}
    api["backend metadata"] = {"names": sorted(job.result().results[0].metadata)}
    circuit = Circuit("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    returned = {
        "stim sampler": circuit.compile_sampler(),
        "stim detector sampler": circuit.compile_detector_sampler(),
        "stim fault": circuit.fewest_faults()[0],
    }
    for name, value in returned.items():
        api.update(with_members(name, type(value)))
        api[name] = {}
    parser = build_parser()
    for command, commands_parser in [("", parser), *parser._actions[-1].choices.items()]:
        actions = commands_parser._actions
        flags = [flag for action in actions for flag in action.option_strings]
        choices = [f"{action.dest}={each}" for action in actions for each in action.choices or ()]
        api[f"command {command}".strip()] = {"names": sorted(flags + choices)}
    return api


def breaks(promised, current):
    for name, was in promised.items():
        now = current.get(name)
        if now is None:
            yield f"{name} is gone"
            continue
        for lost in set(was.get("names", [])) - set(now.get("names", [])):
            yield f"{name} lost {lost}"
        positional = was.get("positional", [])
        if now.get("positional", [])[: len(positional)] != positional:
            yield f"{name} moved an argument"
        if set(now.get("required", [])) - set(was.get("required", [])):
            yield f"{name} requires more"


def test_nothing_promised_is_broken():
    assert list(breaks(json.loads(RECORD.read_text()), current_api())) == []


def test_everything_public_is_recorded():
    assert json.loads(RECORD.read_text()) == current_api()


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (None, "f is gone"),
        (lambda a: 0, "f lost b"),
        (lambda a, *, b=1: 0, "f moved an argument"),
        (lambda a, b: 0, "f requires more"),
    ],
)
def test_each_kind_of_break_is_noticed(changed, complaint):
    current = {"f": describe(changed)} if changed else {}
    assert complaint in breaks({"f": describe(lambda a, b=1: 0)}, current)


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_lists_every_name(module):
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.split(f"## `{module}`\n")[1].split("\n## ")[0]
    assert set(importlib.import_module(module).__all__) <= set(re.findall(r"`(\w+)", section))


if __name__ == "__main__":
    api = current_api()
    if RECORD.exists() and (broken := list(breaks(json.loads(RECORD.read_text()), api))):
        raise SystemExit("\n".join(broken))
    lines = (f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(api.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
