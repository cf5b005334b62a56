"""Bit-packed detector samples with no discards, on one thread, beside Stim and Clifft.

    python -m benchmarks.detectors [--circuits FOLDER]

FOLDER holds stim/, with the circuits of clifft-bench. Without it only the surface code is timed.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import stim

import stim_noisymagic
from benchmarks.repeats import in_turns, ratio, seconds_of, spread
from benchmarks.report import figure, markdown
from benchmarks.tuned_clifft import clifft_version, tuned_clifft

# The file, the shots of one call, and Clifft 0.14's published rate with no discards over that of
# Clifft 0.12 with them.
PUBLISHED = {
    "msc_d3": ("msc_d3_inject_cultivate_p1e-3", 1_000_000, 5.9),
    "msc_d5": ("msc_d5_inject_cultivate_p1e-3", 1_000_000, 4.7),
    "pure_surface_d7": ("pure_surface_d7_r7_p1e-3", 500_000, 1.8),
    "distillation": ("distillation", 1_000_000, 3.0),
    "coherent_d3_r3": ("coherent_d3_r3", 1_000_000, 3.9),
    "coherent_d5_r5": ("coherent_d5_r5", 10_000, 1.3),
}
_NOISES = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
_OURS = {"seed": 1, "threads": 1, "progress": False}
_PACKED = {"bit_packed": True, "append_observables": True}


def surface_code(distance: int, rounds: int, t_gates: int = 0) -> str:
    """Return Stim's rotated memory at p = 0.001, with T gates on data qubits after one round."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        **dict.fromkeys(_NOISES, 0.001),
    )
    data = [
        qubit for qubit, (x, y) in circuit.get_final_qubit_coordinates().items() if x == y and x % 2
    ]
    gates = "".join(f"T {qubit}\n" for qubit in data[:t_gates])
    return str(circuit).replace("REPEAT", gates + "REPEAT", 1)


def _ours(text: str, shots: int) -> object:
    return stim_noisymagic.Circuit(text).compile_detector_sampler(**_OURS).sample(shots, **_PACKED)


def _stim(text: str, shots: int) -> object:
    return stim.Circuit(text).compile_detector_sampler(seed=1).sample(shots, **_PACKED)


def long_circuits(distance: int, shots: int, runs: int) -> str:
    """Both times include reading the text. Stim is left out where it would take a minute."""
    _ours(surface_code(13, 13, 2), 1000)
    rows = [["Rounds", "T gates", "Seconds", f"Stim {stim.__version__}", "Over Stim", "Over row 1"]]
    first: list[float] = []
    for rounds, t_gates in ((distance, 0), (distance, 4), (10 * distance, 0), (10 * distance, 4)):
        text = surface_code(distance, rounds, t_gates)
        ours, beside = seconds_of(partial(_ours, text, shots), runs), ["–", "–"]
        if not first:
            first, theirs = ours, seconds_of(partial(_stim, text, shots), runs)
            beside = [spread(theirs), ratio(ours, theirs)]
        rows.append([str(rounds), str(t_gates), spread(ours), *beside, ratio(ours, first)])
    return f"Surface code of distance {distance}, {shots:,} shots\n\n{markdown(rows)}"


def published_rows(folder: Path, runs: int) -> str:
    """Neither rate includes compiling, as in clifft-bench. Clifft discards, and returns counts."""
    version = clifft_version()
    rows = [["Circuit", "First call, s", "Shots a second", f"Tuned Clifft {version}", "Ratio"]]
    rows[0].append("Clifft 0.14's published ratio")
    for name, (file, shots, published) in PUBLISHED.items():
        text = (folder / f"{file}.stim").read_text()
        sampler = stim_noisymagic.Circuit(text).compile_detector_sampler(raw=True, **_OURS)
        ours = partial(sampler.sample, shots, **_PACKED)
        (first,), beside = seconds_of(ours, 1), ["not installed", "–"]
        peers = [tuned_clifft(text)] if version else []
        times = in_turns([ours, *(peer.run for peer in peers)], runs)
        rates = [shots / seconds for seconds in times[0]]
        if peers:
            theirs = peers[0].rates(times[1])
            beside = [spread(theirs), ratio(rates, theirs)]
        rows.append([name, figure(first), spread(rates), *beside, figure(published)])
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--circuits", type=Path, metavar="FOLDER")
    parser.add_argument("--distance", type=int, default=17)
    parser.add_argument("--shots", type=int, default=100_000, help="of the surface code")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    print(long_circuits(arguments.distance, arguments.shots, arguments.runs), flush=True)
    if arguments.circuits:
        print(published_rows(arguments.circuits / "stim", arguments.runs))


if __name__ == "__main__":
    main()
