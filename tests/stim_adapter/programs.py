"""Seeded random Stim files on three qubits."""

import collections

import numpy as np
import stim

QUBITS = 3
STIM_GATES = sorted(set(stim.gate_data()) - {"REPEAT"})
INJECTIONS = ["T", "T_DAG", "TPP", "TPP_DAG"]
#: For each gate of the dialects, its number of arguments and of qubits.
DIALECT_GATES = {
    **dict.fromkeys(INJECTIONS, (0, 1)),
    **dict.fromkeys(("R_X", "R_Y", "R_Z", "R_PAULI", "READOUT_NOISE"), (1, 1)),
    **dict.fromkeys(("R_XX", "R_YY", "R_ZZ"), (1, 2)),
    **dict.fromkeys(("U", "U3"), (3, 1)),
    **dict.fromkeys(("CS", "CS_DAG", "CH"), (0, 2)),
    **dict.fromkeys(("CCZ", "CCX"), (0, 3)),
    "DEPOLARIZE3": (1, 3),
    "PAULI_CHANNEL_3": (63, 3),
}


def counts(rows):
    values, numbers = np.unique(rows.astype(np.uint8), axis=0, return_counts=True)
    return collections.Counter(
        dict(zip(map(tuple, values.tolist()), numbers.tolist(), strict=True))
    )


def program(rng, names, repeat=True):
    """Write the named instructions, some in a loop, between a generic start and end."""
    lines = ["H 0", "M 0", "MPAD(0.3) 0", *(line(rng, name) for name in ("H", "SQRT_X", "CX"))]
    body = [line(rng, name) for name in names]
    quiet = [index for index, each in enumerate(body) if not each.startswith(("M", "HERALDED"))]
    if repeat and quiet:
        index = rng.choice(quiet)
        body[index] = f"REPEAT {rng.integers(2, 6)} {{\n{body[index]}\n{line(rng, 'C_XYZ')}\n}}"
    ending = [f"M{rng.choice(list('XYZ'))} {qubit}" for qubit in range(QUBITS)]
    checks = [line(rng, name) for name in ("DETECTOR", "DETECTOR", "OBSERVABLE_INCLUDE")]
    return "\n".join([*lines, *body, *ending, "DETECTOR rec[-3]", *checks])


def line(rng, name, plain=False):
    """Return one instruction with random arguments and targets. Two records must come before it.

    With `plain` it has no inverted products and no sweep bits, which Clifft lacks.
    """
    args = arguments(rng, name)
    head = f"{name}({','.join(map(repr, args))})" if args else name
    return " ".join([head, *targets(rng, name, plain)])


def arguments(rng, name):
    if name == "OBSERVABLE_INCLUDE":
        return [int(rng.integers(2))]
    if name.startswith(("R_", "U")):
        return rng.uniform(-2, 2, DIALECT_GATES[name][0]).tolist()
    if name == "READOUT_NOISE":
        return rng.uniform(0, 0.5, rng.integers(1, 3)).tolist()
    if name in DIALECT_GATES:
        count = DIALECT_GATES[name][0]
    else:
        count = int(rng.choice(stim.gate_data(name).num_parens_arguments_range[:3]))
    return (rng.dirichlet(np.full(count, 0.3)) * rng.uniform(0.1, 0.6)).tolist() if count else []


def targets(rng, name, plain):
    records = [f"rec[-{k}]" for k in rng.permutation([1, 2])[: rng.integers(1, 3)]]
    if name in ("DETECTOR", "OBSERVABLE_INCLUDE", "READOUT_NOISE"):
        return records
    if name in ("TICK", "SHIFT_COORDS"):
        return []
    if name == "MPAD":
        return [str(rng.integers(2))]
    if name in ("E", "ELSE_CORRELATED_ERROR"):
        return product(rng, plain=True).split("*")
    if "PP" in name or name == "R_PAULI":
        return [product(rng, plain)]
    if name in DIALECT_GATES:
        return qubits(rng, DIALECT_GATES[name][1])
    gate = stim.gate_data(name)
    group = qubits(rng, 1 + gate.is_two_qubit_gate)
    if gate.produces_measurements:
        return ["!" * (name[0] == "M" and rng.random() < 0.4) + each for each in group]
    if gate.takes_measurement_record_targets and rng.random() < 0.6:
        control = "sweep[1]" if not plain and rng.random() < 0.2 else records[0]
        last = name in ("XCZ", "YCZ") or (name == "CZ" and rng.random() < 0.5)
        return [*group, *([group[0], control] if last else [control, group[1]])]
    return group + qubits(rng, len(group)) * int(rng.integers(2))


def qubits(rng, count):
    return list(map(str, rng.permutation(QUBITS)[:count]))


def product(rng, plain):
    factors = [rng.choice(list("XYZ")) + qubit for qubit in qubits(rng, rng.integers(1, 4))]
    if not plain and rng.random() < 0.3:  # twice, around the rest, which may change the sign
        extra = rng.choice(list("XYZ")) + qubits(rng, 1)[0]
        factors = [extra, *factors, extra]
    return "*".join("!" * (not plain and rng.random() < 0.2) + factor for factor in factors)
