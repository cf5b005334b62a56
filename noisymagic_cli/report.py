"""The shots of a run, as text, JSON or a picture."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit
from qiskit.result import Result

from noisymagic.analysis.canvas import BLUE, open_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_BAR, _SHORTEST_BAR = 40, 10
_MOST_BARS_DRAWN = 256
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Report:
    """An outcome lists the registers as Qiskit does: the last one leftmost, bit 0 rightmost."""

    registers: list[tuple[str, int]]  # name and size, from left to right
    counts: dict[str, int]
    memory: list[str] | None
    requested_shots: int
    seed: int
    metadata: dict[str, Any]

    @classmethod
    def from_result(
        cls, result: Result, circuit: QuantumCircuit, requested_shots: int, memory: bool
    ) -> Report:
        # `Result.get_counts` cuts its keys wrongly if a bit is in no register, or in two.
        registers = _registers(circuit)
        ends = list(itertools.accumulate(size for _, size in registers))

        def outcome(hexadecimal: str) -> str:
            bits = f"{int(hexadecimal, 16):0{ends[-1]}b}"
            return " ".join(bits[start:end] for start, end in itertools.pairwise([0, *ends]))

        data, experiment = result.data(0), result.results[0]
        outcomes = {key: outcome(key) for key in data.get("counts", {})}
        counts = dict(sorted((text, data["counts"][key]) for key, text in outcomes.items()))
        shots = [outcomes[key] for key in data.get("memory", [])] if memory else None
        seed = experiment.seed_simulator
        return cls(registers, counts, shots, requested_shots, seed, experiment.metadata)

    @property
    def shots(self) -> int:
        return sum(self.counts.values())

    @property
    def partial(self) -> bool:
        return self.shots < self.requested_shots

    def as_dict(self) -> dict[str, Any]:
        figures = ("error_bound", "engines", "t_count", "ideal_rotations")
        return {
            "shots": self.shots,
            "requested_shots": self.requested_shots,
            "partial": self.partial,
            "seed": self.seed,
            **{name: self.metadata[name] for name in figures},
            "registers": [{"name": name, "size": size} for name, size in self.registers],
            "counts": self.counts,
            **({} if self.memory is None else {"memory": self.memory}),
        }

    def summary(self) -> str:
        shots = f"{self.shots:,} shots"
        if self.partial:
            shots = f"PARTIAL: {self.shots:,} of {self.requested_shots:,} shots"
        return (
            f"{shots}, T count {self.metadata['t_count']:,}, "
            f"engine {' and '.join(self.metadata['engines'])}, "
            f"error bound {self.metadata['error_bound']:.3g}, seed {self.seed}"
        )

    def histogram(self, top: int, columns: int, block: str) -> list[str]:
        """Return the lines of a table with bars made of `block`, within `columns` if it can be."""
        shown, shots = self._most_frequent(top), self.shots
        if not shown:
            return []
        names = " ".join(name for name, _ in self.registers)
        most = max(shown.values())
        left, middle = max(map(len, [names, *shown])), max(len("shots"), len(f"{most:,}"))
        room = min(_LONGEST_BAR, max(_SHORTEST_BAR, columns - left - middle - 13))
        lines = [f"{names:<{left}}  {'shots':>{middle}}   share"]
        for key, count in shown.items():
            bar = block * round(room * count / most)
            lines.append(f"{key:<{left}}  {count:>{middle},}  {count / shots:6.1%}  {bar}".rstrip())
        if hidden := len(self.counts) - len(shown):
            rest = 1 - sum(shown.values()) / shots
            lines.append(
                f"... and {hidden:,} more, with {rest:.1%} of the shots (--top 0 shows all)"
            )
        return lines

    def draw(self, figure: Figure, top: int, title: str) -> None:
        shown = self._most_frequent(min(top or _MOST_BARS_DRAWN, _MOST_BARS_DRAWN))
        figure.set_figheight(1.6 + 0.22 * len(shown))
        axes = figure.subplots()
        places, shots = range(len(shown)), self.shots
        axes.barh(places, [count / shots for count in shown.values()], color=BLUE)
        axes.set_yticks(places, list(map(_shorten, shown)), family="monospace")
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="share of the shots")
        axes.set_ylabel(_shorten(" ".join(name for name, _ in self.registers)))
        if len(shown) < len(self.counts):
            title += f": the {len(shown)} most frequent of {len(self.counts):,} outcomes"
        figure.suptitle(f"{title}\n{self.summary()}", fontsize=9, parse_math=False)
        open_frame(axes)

    def _most_frequent(self, top: int) -> dict[str, int]:
        """Return every outcome in numerical order, or if there are too many, the most frequent."""
        if top == 0 or len(self.counts) <= top:
            return self.counts
        return dict(sorted(self.counts.items(), key=lambda item: -item[1])[:top])


def _registers(circuit: QuantumCircuit) -> list[tuple[str, int]]:
    """Group the bits by the register that declared them. A lone bit is named after its index."""
    names = []
    for index, bit in enumerate(circuit.clbits):
        owners = circuit.find_bit(bit).registers
        names.append(owners[0][0].name if owners else f"bit{index}")
    return [(name, len(list(bits))) for name, bits in itertools.groupby(reversed(names))]


def _shorten(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"
