"""Tallies, error rates and fault distances of the field's post-selected circuits, beside Clifft.

    python -m benchmarks.factories --circuits FOLDER [--coverage]

FOLDER holds stim/, with the circuits of clifft-bench. Our times include reading the text, but not
compiling kernels. --coverage tests the error bar of msc_d5 over many seeds, which takes minutes.
"""

from __future__ import annotations

import argparse
import importlib.metadata
import importlib.util
import itertools
import statistics
import time
from functools import partial
from pathlib import Path

import stim_noisymagic
from benchmarks.repeats import ratio, seconds_of, spread
from benchmarks.report import figure, markdown
from benchmarks.timing import peak_mb
from benchmarks.tuned_clifft import clifft_version, tuned_clifft

# The file, and the best published rate on it over that of Clifft 0.12 (clifft-bench).
CIRCUITS = {
    "msc_d3": ("msc_d3_inject_cultivate_p1e-3", 11),
    "msc_d5": ("msc_d5_inject_cultivate_p1e-3", 63),
    "pure_surface_d7": ("pure_surface_d7_r7_p1e-3", 3.1),
    "distillation": ("distillation", 5.7),
    "coherent_d3_r3": ("coherent_d3_r3", 7.5),
    "coherent_d5_r5": ("coherent_d5_r5", 54),
}
# The share kept and the error rate at each p, from Wan and Zapirain, arXiv:2609.18922.
EXACT = {
    ("msc_d3", 0.0005): (0.8285997, 1.640659e-7),
    ("msc_d3", 0.001): (0.6867847, 8.982791e-7),
    ("msc_d3", 0.01): (0.0249116, 8.711085e-4),
    ("msc_d5", 0.001): (0.1439556, 3.328425e-9),
}
_CLIFFT_SHOTS = 3_000_000
_QUIET = {"raw": True, "progress": False}


def _tally(text: str, shots: int, seeds: itertools.count, results: list) -> None:
    results.append(
        stim_noisymagic.Circuit(text).tally(shots, seed=next(seeds), threads=1, **_QUIET)
    )


def _rate(text: str, precision: float, seeds: itertools.count, results: list) -> None:
    circuit = stim_noisymagic.Circuit(text)
    results.append(circuit.error_rate(precision=precision, seed=next(seeds), threads=2, **_QUIET))


def _compiled_symft(text: str, runs: int) -> list[float]:
    """Return its rates, without compiling; or none if its compiled back end declines."""
    import symft

    sampler = symft.Circuit(text).compile_counts_sampler(
        postselect_detectors=True, cpu_backend="compiled", threads=1
    )
    if not sampler.info["cpu_compiled"]:
        return []
    shots = 2048
    while seconds_of(partial(sampler.sample, shots), 1)[0] < 0.1:
        shots *= 4
    return [shots / seconds for seconds in seconds_of(partial(sampler.sample, shots), runs)]


def tallies(texts: dict[str, str], shots: int, runs: int) -> tuple[str, dict[str, list[float]]]:
    """Return the table, and tuned Clifft's rates. We run first, to keep peers out of the peak."""
    times, kept = {}, {}
    for name, text in texts.items():
        results: list = []
        call = partial(_tally, text, shots, itertools.count(), results)
        times[name], kept[name] = seconds_of(call, 1 + runs)[1:], results[0].kept / shots
    memory, version, peers = peak_mb(), clifft_version(), {}
    symft = importlib.metadata.version("symft") if importlib.util.find_spec("symft") else None
    rows = [["Circuit", "Kept", "Seconds", f"Tuned Clifft {version}, shots a second"]]
    rows[0] += ["Over Clifft", "Over the best published"]
    rows[0] += [f"Compiled SymFT {symft}, shots a second", "Over SymFT"]
    for name, text in texts.items():
        ours = [shots / seconds for seconds in times[name]]
        beside = ["not installed", "–", "–"]
        if version:
            tuned = tuned_clifft(text)
            peers[name] = theirs = tuned.rates(seconds_of(tuned.run, runs))
            best = [CIRCUITS[name][1] * rate for rate in theirs]
            beside = [spread(theirs), ratio(ours, theirs), ratio(ours, best)]
        if symft and (theirs := _compiled_symft(text, runs)):
            beside += [spread(theirs), ratio(ours, theirs)]
        else:
            beside += ["too wide" if symft else "not installed", "–"]
        rows.append([name, f"{kept[name]:.5f}", spread(times[name]), *beside])
    title = f"Tallies of {shots:,} shots on one thread; the process peaked at {memory:.0f} MB"
    return f"{title}\n\n{markdown(rows)}", peers


def error_rates(texts: dict[str, str], peers: dict[str, list[float]], runs: int) -> str:
    rows = [["Circuit", "p", "Error rate", "Exact", "Kept", "Exact", "Seconds"]]
    rows[0].append(f"Over tuned Clifft's {_CLIFFT_SHOTS:,} shots")
    _rate(texts["msc_d3"], 0.2, itertools.count(), [])
    for (name, p), (kept, rate) in EXACT.items():
        results: list = []
        call = partial(
            _rate, texts[name].replace("0.001", str(p)), 0.02, itertools.count(), results
        )
        times, first = seconds_of(call, runs, time.perf_counter), results[0]
        theirs = [_CLIFFT_SHOTS / each for each in peers.get(name, []) if p == 0.001]
        found = [f"{first.value:.4g} ± {first.std_error:.2g}", f"{rate:.4g}"]
        found += [f"{first.acceptance:.6f}", f"{kept:.6f}"]
        rows.append([name, str(p), *found, spread(times), ratio(times, theirs) if theirs else "–"])
    title = f"Error rates to 2% on two threads; the process peaked at {peak_mb():.0f} MB"
    return f"{title}\n\n{markdown(rows)}"


def fault_distances(texts: dict[str, str], runs: int) -> str:
    rows = [["Circuit", "Fault distance", "Seconds"]]
    for name in ("msc_d3", "msc_d5"):
        search = partial(stim_noisymagic.Circuit(texts[name]).fewest_faults, raw=True)
        rows.append([name, str(len(search())), spread(seconds_of(search, runs))])
    return markdown(rows)


def coverage(text: str, seeds: int) -> str:
    rate = EXACT["msc_d5", 0.001][1]
    rows = [["Precision", "Within two standard errors", "Mean over exact", "Median error bar"]]
    for number, precision in enumerate((0.2, 0.05)):
        results: list = []
        seconds_of(partial(_rate, text, precision, itertools.count(number * seeds), results), seeds)
        covered = sum(abs(each.value - rate) <= 2 * each.std_error for each in results)
        mean = statistics.mean(each.value for each in results) / rate
        bar = statistics.median(each.std_error / each.value for each in results)
        rows.append([str(precision), f"{covered} of {seeds}", f"{mean:.4f}", figure(bar)])
    return f"The error bar of msc_d5\n\n{markdown(rows)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--circuits", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--shots", type=int, default=10**9)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--coverage", type=int, nargs="?", const=200, metavar="SEEDS")
    arguments = parser.parse_args()
    texts = {
        name: (arguments.circuits / "stim" / f"{file}.stim").read_text()
        for name, (file, _) in CIRCUITS.items()
    }
    table, peers = tallies(texts, arguments.shots, arguments.runs)
    print(table, flush=True)
    print(error_rates(texts, peers, arguments.runs), flush=True)
    print(fault_distances(texts, arguments.runs), flush=True)
    if arguments.coverage:
        print(coverage(texts["msc_d5"], arguments.coverage))


if __name__ == "__main__":
    main()
