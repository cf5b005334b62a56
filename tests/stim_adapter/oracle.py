"""Exact distributions of small Stim files, from density matrices and the gates' own matrices."""

import collections
import functools
import itertools
import re

import numpy as np
import stim

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
HADAMARD = (PAULIS["X"] + PAULIS["Z"]) / np.sqrt(2)
CONTROLLED = {
    "CS": np.diag([1, 1j]),
    "CS_DAG": np.diag([1, -1j]),
    "CH": HADAMARD,
    "CCZ": PAULIS["Z"],
    "CCX": PAULIS["X"],
}


def unrolled(text):
    """Return (line, passes, instruction) in the order of execution. Braces have their own lines."""
    stack = [[]]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("REPEAT"):
            stack.append([int(line.split()[1])])
        elif line == "}":
            count, *body = stack.pop()
            stack[-1] += [(n, (k, *passes), each) for k in range(count) for n, passes, each in body]
        elif line and line[0] != "#":
            stack[-1].append((number, (), line))
    return stack[0]


def distribution(text, qubits, flip=0.0, detectors=False):
    """Map each record, or each row of raw detectors and observables, to its probability.

    Every T and TPP is followed by its own Pauli with probability `flip`.
    """
    state = State(qubits, flip)
    for _, _, line in unrolled(text):
        name, args, targets = re.fullmatch(r"(\w+)(?:\((.*)\))?(.*)", line).groups()
        state.run(name, [float(each) for each in args.split(",")] if args else [], targets.split())
    totals = collections.Counter()
    for shot, rho in state.branches.items():
        observables = [shot.observables >> k & 1 for k in range(state.observables)]
        totals[(*shot.detectors, *observables) if detectors else shot.record] += rho.trace().real
    return {key: p for key, p in totals.items() if p > 1e-13}


Shot = collections.namedtuple("Shot", "record detectors observables struck")


class State:
    def __init__(self, qubits, flip):
        self.n, self.flip, self.observables = qubits, flip, 0
        self.one = np.eye(2**qubits)
        self.branches = {Shot((), (), 0, False): np.outer(self.one[0], self.one[0]) + 0j}

    def run(self, name, args, targets):
        if name in ("T", "T_DAG", "TPP", "TPP_DAG"):
            for target in targets:
                axis = self.pauli(target if "PP" in name else "Z" + target)
                self.rotate(axis, -0.25 if "DAG" in name else 0.25)
                self.mix([(self.flip, axis)])
        elif name in ("SPP", "SPP_DAG", "R_PAULI"):
            for target in targets:
                self.rotate(self.pauli(target), args[0] if args else -0.5 if "DAG" in name else 0.5)
        elif name.startswith("R_"):
            for group in groups(targets, len(name) - 2):
                self.rotate(self.string(name[2:], group), args[0])
        elif name in ("U", "U3"):
            c, s = np.cos(np.pi * args[0] / 2), np.sin(np.pi * args[0] / 2)
            phi, lam = np.exp(1j * np.pi * np.array(args[1:]))
            for target in targets:
                self.mix(
                    [(1, self.embed(np.array([[c, -lam * s], [phi * s, phi * lam * c]]), [target]))]
                )
        elif name in CONTROLLED:
            matrix = np.eye(8 if name[1] == "C" else 4, dtype=complex)
            matrix[-2:, -2:] = CONTROLLED[name]
            for group in groups(targets, 3 if name[1] == "C" else 2):
                self.mix([(1, self.embed(matrix, group))])
        elif name == "READOUT_NOISE":
            for target in targets:
                self.misread(int(target[4:-1]), args[0], args[-1])
        elif channel := re.fullmatch(r"(?:DEPOLARIZE|PAULI_CHANNEL_)(\d)", name):
            errors = list(itertools.product("IXYZ", repeat=int(channel[1])))[1:]
            chances = args if len(args) > 1 else [args[0] / len(errors)] * len(errors)
            for group in groups(targets, int(channel[1])):
                self.mix([(p, self.string(e, group)) for p, e in zip(chances, errors, strict=True)])
        else:
            self.run_stim(stim.gate_data(name), args, targets)

    def run_stim(self, gate, args, targets):
        name = gate.name
        if gate.is_unitary:
            for group in groups(targets, 1 + gate.is_two_qubit_gate):
                self.unitary(gate, group)
        elif name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
            for target in targets:
                self.mix([(args[0], self.pauli(name[0] + target))])
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            self.correlated(name == "E", args[0], self.pauli("*".join(targets)))
        elif name.startswith("HERALDED"):
            for target in targets:
                self.herald(args if len(args) > 1 else [args[0] / 4] * 4, target)
        elif gate.produces_measurements or gate.is_reset:
            basis = name.lstrip("MR") or "Z"
            for group in groups(targets, 1 + gate.is_two_qubit_gate):
                if name == "MPAD":
                    axis = self.one * (-1) ** int(group[0])
                else:
                    axis = self.pauli(group[0]) if name == "MPP" else self.string(basis, group)
                self.measure(axis, gate, basis, group[0].lstrip("!"))
                if args:
                    self.misread(-1, args[0], args[0])
        elif name == "DETECTOR":
            self.split(
                lambda s, rho: [(s._replace(detectors=(*s.detectors, xor(s, targets))), rho)]
            )
        elif name == "OBSERVABLE_INCLUDE":
            k = int(args[0])
            self.observables = max(self.observables, k + 1)
            self.split(
                lambda s, rho: [(s._replace(observables=s.observables ^ xor(s, targets) << k), rho)]
            )
        else:
            assert name in ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR")

    def unitary(self, gate, group):
        bits = [target for target in group if "[" in target]
        if not bits:
            matrix = gate.unitary_matrix.astype(complex)  # in single precision, and little-endian
            self.mix([(1, self.embed(matrix / np.linalg.norm(matrix[0]), group[::-1]))])
        elif len(bits) == 1 and bits[0].startswith("rec"):
            (qubit,) = set(group) - set(bits)
            error = self.pauli(
                gate.name.replace("C", "").replace("Z", "") + qubit
                if gate.name != "CZ"
                else "Z" + qubit
            )
            self.split(lambda s, rho: [(s, conjugated(error, rho) if xor(s, bits) else rho)])

    def measure(self, axis, gate, basis, qubit):
        def outcomes(shot, rho):
            for bit in (0, 1):
                part = conjugated((self.one + (-1) ** bit * axis) / 2, rho)
                if gate.is_reset and (self.pauli(basis + qubit) @ part).trace().real < 0:
                    part = conjugated(self.pauli(("X" if basis == "Z" else "Z") + qubit), part)
                yield recorded(shot, bit) if gate.produces_measurements else shot, part

        self.split(outcomes)

    def misread(self, index, up, down):
        def readings(shot, rho):
            record = list(shot.record)
            p = down if record[index] else up
            record[index] ^= 1
            return [(shot, (1 - p) * rho), (shot._replace(record=tuple(record)), p * rho)]

        self.split(readings)

    def herald(self, chances, qubit):
        errors = [
            (p, self.pauli(letter + qubit)) for p, letter in zip(chances, "IXYZ", strict=True)
        ]
        self.split(
            lambda shot, rho: [
                (recorded(shot, 0), (1 - sum(chances)) * rho),
                (recorded(shot, 1), sum(p * conjugated(error, rho) for p, error in errors)),
            ]
        )

    def correlated(self, restarts, p, error):
        def cases(shot, rho):
            if shot.struck and not restarts:
                return [(shot, rho)]
            return [
                (shot._replace(struck=False), (1 - p) * rho),
                (shot._replace(struck=True), p * conjugated(error, rho)),
            ]

        self.split(cases)

    def rotate(self, axis, half_turns):
        angle = np.pi * half_turns / 2
        self.mix([(1, np.cos(angle) * self.one - 1j * np.sin(angle) * axis)])

    def mix(self, members):
        members = [*members, (1 - sum(p for p, _ in members), self.one)]
        self.split(lambda s, rho: [(s, sum(p * conjugated(u, rho) for p, u in members if p))])

    def split(self, function):
        branches = {}
        for shot, rho in self.branches.items():
            for new, part in function(shot, rho):
                if part.trace().real > 1e-15:
                    branches[new] = branches.get(new, 0) + part
        self.branches = branches

    def string(self, letters, targets):
        return self.pauli("*".join(map("{}{}".format, letters, targets)))

    def pauli(self, product):
        factors = filter(None, product.replace("!", "").split("*"))
        matrices = [self.embed(PAULIS[factor[0]], [factor[1:]]) for factor in factors]
        return functools.reduce(np.matmul, matrices, self.one) * (-1) ** product.count("!")

    def embed(self, matrix, targets):
        """The first target is the highest bit of the matrix's index."""
        order = list(map(int, targets))
        order += [qubit for qubit in range(self.n) if qubit not in order]
        tensor = np.kron(matrix, np.eye(2 ** (self.n - len(targets)))).reshape((2,) * 2 * self.n)
        axes = np.argsort(order)
        return tensor.transpose(*axes, *(axes + self.n)).reshape(self.one.shape)


def groups(targets, width):
    return [targets[start : start + width] for start in range(0, len(targets), width)]


def conjugated(matrix, rho):
    return matrix @ rho @ matrix.conj().T


def recorded(shot, bit):
    return shot._replace(record=(*shot.record, bit))


def xor(shot, targets):
    return sum(shot.record[int(target[4:-1])] for target in targets) % 2
