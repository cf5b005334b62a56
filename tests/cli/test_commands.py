import itertools
import json
import math
import re
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from qiskit import qasm2

import noisymagic
from noisymagic.running.execution.collecting import Collector, InOrder
from noisymagic_cli.commands import compile as compile_command
from qiskit_noisymagic import NoisyMagicBackend
from tests.running.fakes import when
from tests.statistics import assert_fits, assert_rate

WIDE = (Path(__file__).parents[2] / "examples" / "wide.qasm").read_text()
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
FRINGE = HEADER + "qreg q[1]; creg c[1]; h q; t q; h q; measure q -> c;"
COINS = HEADER + "qreg q[6]; creg c[6]; h q; measure q -> c;"
COMMAND = [sys.executable, "-m", "noisymagic_cli"]


def tangled(qubits, layers):
    """Layers of T gates between entanglers, which nothing can simplify."""
    ring = "".join(f"cx q[{i}], q[{(3 * i + 1) % qubits}];" for i in range(qubits))
    body = f"h q; t q; {ring}" * layers
    return HEADER + f"qreg q[{qubits}]; creg c[{qubits}]; {body} h q; measure q -> c;"


@pytest.mark.parametrize("p", [0, 0.02, 0.1, 0.4])
def test_the_wide_example_follows_its_closed_form(run, p):
    found = run(f"sample c.qasm --magic-noise {p} --shots 20000 --seed 1 --json", WIDE).json
    ones = [(1 - (1 - p) ** n * math.cos(n * math.pi / 4)) / 2 for n in (48, 12, 3)]
    expected = {
        "".join(bits): math.prod(q if b == "1" else 1 - q for b, q in zip(bits, ones, strict=True))
        for bits in itertools.product("01", repeat=3)
    }
    assert found["t_count"] == 63
    assert_fits(found["counts"], expected, found["error_bound"])


def test_json_holds_the_fields_of_format_version_1(run):
    found = run("sample c.qasm --magic-noise 0.1 --shots 50 --seed 7 --delta 0 --json", FRINGE).json
    assert sum(found.pop("counts").values()) == 50
    assert found == {
        "format_version": 1,
        "noisymagic_version": noisymagic.__version__,
        "file": "c.qasm",
        "magic_noise": 0.1,
        "noise_kind": "dephasing",
        "delta": 0,
        "method": "auto",
        "recipe": "tight",
        "shots": 50,
        "requested_shots": 50,
        "partial": False,
        "seed": 7,
        "error_bound": 0,
        "engines": ["exact"],
        "t_count": 1,
        "ideal_rotations": 0,
        "registers": [{"name": "c", "size": 1}],
    }


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--magic-noise 0.1 --threads 1", {"magic_noise": 0.1}),
        ("--method low_rank --delta 0.2", {"method": "low_rank", "delta": 0.2}),
        ("--method low_rank --recipe paper", {"method": "low_rank", "recipe": "paper"}),
        (
            "--noise-kind depolarizing --magic-noise 0.2",
            {"magic_noise": noisymagic.Depolarizing(0.2)},
        ),
    ],
)
def test_flags_give_the_backends_own_shots_and_plan(run, flags, options):
    program, backend = tangled(6, 2), NoisyMagicBackend(threads=1, **options)
    circuit = qasm2.loads(program)
    result = backend.run(circuit, shots=40, seed_simulator=3, memory=True).result()
    found = run(f"sample c.qasm --shots 40 --seed 3 --memory --json {flags}", program).json
    assert (found["memory"], found["counts"]) == (result.get_memory(), result.get_counts())

    plan = backend.plan(circuit, shots=40)
    line = f"plan c.qasm --shots 40 --threads 1 {flags}"
    assert run(line).out == f"{plan}\n"
    assert run(f"{line} --json").json.items() >= (plan.as_dict() | {"format_version": 1}).items()


def test_an_opaque_gate_prepares_a_magic_state(run):
    program = HEADER + "opaque nm_magic_state a; qreg q[1]; nm_magic_state q; h q;"
    found = run("sample c.qasm --magic-noise 0.2 --measure-all --seed 1 --json", program).json
    assert_rate(found["counts"]["0"], 1024, (1 + 0.6 * math.sqrt(0.5)) / 2, found["error_bound"])


def test_loss_takes_each_fermion_with_the_given_rate(run):
    name = "nm_fermion_magic_state"
    program = HEADER + f"opaque {name} a, b, c, d; qreg q[4]; {name} q[0], q[1], q[2], q[3];"
    flags = "--noise-kind loss --magic-noise 0.3 --measure-all --seed 1 --json"
    found = run(f"sample c.qasm {flags}", program).json
    expected = {"0000": 0.3**2, "0011": 0.7**2 / 2, "1100": 0.7**2 / 2}
    expected |= dict.fromkeys(["0001", "0010", "0100", "1000"], 0.3 * 0.7 / 2)
    assert_fits(found["counts"], expected, found["error_bound"])


def test_the_reported_seed_repeats_a_run(run):
    first = run("sample c.qasm --json", COINS).json
    assert run(f"sample c.qasm --json --seed {first['seed']}").json == first
    assert run("sample c.qasm --json").json["seed"] != first["seed"]


def test_the_histogram_shows_the_counts_with_bars_in_proportion(run):
    counts = run("sample c.qasm --shots 900 --seed 1 --json", FRINGE).json["counts"]
    header, zero, one, summary = run("sample c.qasm --shots 900 --seed 1").out.splitlines()
    assert header.split() == ["c", "shots", "share"]
    assert zero.split() == ["0", str(counts["0"]), f"{counts['0'] / 900:.1%}", "█" * 40]
    assert one.count("█") == round(40 * counts["1"] / counts["0"])
    assert summary == "900 shots, T count 1, engine exact, error bound 0, seed 1"


def test_a_long_histogram_keeps_the_most_frequent_outcomes(run):
    counts = run("sample c.qasm --seed 1 --json", COINS).json["counts"]
    _, *rows, rest, _ = run("sample c.qasm --seed 1 --top 5").out.splitlines()
    assert [int(row.split()[1]) for row in rows] == sorted(counts.values(), reverse=True)[:5]
    assert rest.startswith("... and 59 more")
    assert len(run("sample c.qasm --seed 1 --top 0").out.splitlines()) == 66


def test_memory_lists_the_shots_under_a_comment(run):
    comment, *shots = run("sample c.qasm --seed 1 --memory", COINS).out.splitlines()
    assert comment.startswith("# 1,024 shots")
    assert Counter(shots) == run("sample c.qasm --seed 1 --json").json["counts"]


def test_zero_shots_print_only_the_summary(run):
    assert run("sample c.qasm --shots 0 --plot empty.png", FRINGE).out.startswith("0 shots, ")


def test_a_warning_is_one_line(run):
    outcome = run("sample c.qasm --magic-noise 0.1", FRINGE.replace("t q", "rz(0.3) q"))
    [line] = outcome.err.splitlines()
    assert outcome.status == 0
    assert line.startswith("noisymagic: warning: ")


def test_the_progress_bar_is_on_standard_error_and_only_if_asked_for(run):
    assert run("sample c.qasm", FRINGE).err == ""
    shown = run("sample c.qasm --progress --json")
    assert "1024/1024" in shown.err
    assert shown.json["shots"] == 1024


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--magic-noise 1.5", 1, "--magic-noise must be a number in [0, 1], got 1.5"),
        ("--magic-noise 0,1", 2, "--magic-noise: invalid float value: '0,1'"),
        ("--delta nan", 1, "--delta must be a number in [0, 1), got nan"),
        ("--shots -1", 1, "--shots must be a non-negative integer, got -1"),
        ("--seed -1", 1, "--seed must be a non-negative integer, got -1"),
        ("--top -1", 1, "--top must be a non-negative integer, got -1"),
        ("--threads 0", 1, "--threads must be a positive integer, got 0"),
        ("--max-memory-mb 0", 1, "--max-memory-mb must be a positive number, got 0"),
        ("--method fast", 2, "invalid choice: 'fast'"),
        ("--plot counts.txt", 1, "ending in .png, .pdf or .svg, got 'counts.txt'"),
        ("--plot gone/counts.png", 1, "no folder 'gone'"),
    ],
)
def test_a_bad_flag_is_refused_before_the_file_is_read(run, flags, status, words):
    outcome = run(f"sample missing.qasm {flags}")
    assert outcome.status == status
    assert words in outcome.error


def test_a_costly_run_is_refused_in_the_words_of_the_command_line_but_can_be_planned(run):
    error = run("sample c.qasm --shots 1 --max-seconds 1e-9", tangled(6, 2)).error
    assert "above --max-seconds 1e-09." in error
    assert "(--magic-noise)" in error
    assert run("plan c.qasm --json --max-seconds 1e-9").json["seconds"] > 1e-9


def test_plot_draws_the_histogram(run):
    assert run("sample c.qasm --top 4 --plot counts.svg", COINS).status == 0
    assert "the 4 most frequent of 64 outcomes" in Path("counts.svg").read_text(encoding="utf-8")


def test_compile_names_each_family_of_kernels_as_it_is_ready(run, monkeypatch):
    monkeypatch.setattr(compile_command, "fill_cache", lambda count: [f"{count} of them", "more"])
    lines = run("compile --processes 3").out.splitlines()
    assert lines[:2] == ["Ready: 3 of them", "Ready: more"]
    assert run("compile --processes 0").error == "--processes must be a positive integer, got 0."


def test_figures_writes_both_pictures(run):
    outcome = run("figures --output new/folder --format svg --delta 0.05")
    paths = [Path(line) for line in outcome.out.splitlines()]
    assert paths == [Path("new/folder/rank.svg"), Path("new/folder/regions.svg")]
    assert all("delta = 0.05" in path.read_text(encoding="utf-8") for path in paths)


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("figures", "matplotlib.figure", "plot"),
        ("sample c.qasm --plot counts.png", "matplotlib.figure", "plot"),
        ("sample c.qasm --scheduler unused", "distributed", "dask"),
    ],
)
def test_a_missing_extra_is_named(run, monkeypatch, line, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'noisymagic[{extra}]'" in run(line, FRINGE).error


def local_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )


def test_a_scheduler_gives_the_same_shots(run):
    line = "sample c.qasm --magic-noise 0.1 --seed 2 --memory --json"
    with local_cluster(1) as cluster:
        remote = run(f"{line} --scheduler {cluster.scheduler_address}", FRINGE).json
        assert cluster.scheduler.n_tasks > 0
    assert remote == run(line).json


def test_a_scheduler_that_closes_during_the_run_is_one_line(run):
    with local_cluster(0) as cluster:  # With no worker, the run cannot end first.
        address = cluster.scheduler_address
        when(lambda: cluster.scheduler.tasks, cluster.close)
        error = run(f"sample c.qasm --scheduler {address}", FRINGE).error
    assert error.startswith(f"The cluster at {address!r} lost the run")


def test_running_out_of_memory_is_one_line(run, monkeypatch):
    def overflow(*arguments):
        raise MemoryError

    monkeypatch.setattr(Collector, "add", overflow)
    assert run("sample c.qasm", FRINGE).error.startswith("c.qasm: The memory ran out.")


@pytest.mark.parametrize("command", ["sample", "tally"])
@pytest.mark.parametrize("error", [MemoryError, noisymagic.LoopLimitError("Still looping.")])
def test_an_error_leaves_the_finished_shots_marked_as_partial(run, monkeypatch, command, error):
    queue = InOrder._queue

    def fail_after_a_piece(collector, *piece):
        if collector.finished:
            raise error
        queue(collector, *piece)

    monkeypatch.setattr(InOrder, "_queue", fail_after_a_piece)
    # A conditional gate keeps the shots from being drawn, or counted, all at once.
    program = FRINGE + "if (c == 1) h q[0]; measure q -> c;"
    line = f"{command} c.qasm --shots 3000000 --threads 1 --seed 1"
    outcome = run(f"{line} --json", program)
    found = json.loads(outcome.out)
    assert (outcome.status, found["partial"], found["error_bound"]) == (1, True, 1)
    assert 0 < found["shots"] < found["requested_shots"]
    assert re.match("noisymagic: error: c.qasm: (The memory ran out|Still looping)", outcome.err)
    assert re.match("PARTIAL: .* no error bound", run(line).out.splitlines()[-1])


def test_a_scheduler_that_does_not_answer_is_one_line(run, monkeypatch):
    def time_out(*arguments, **settings):
        raise OSError("Timed out\nafter 10 s")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", time_out)
    error = run("sample c.qasm --scheduler unused", FRINGE).error
    assert error == "No Dask scheduler answers at 'unused': Timed out after 10 s"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_writes_the_finished_shots_marked_as_partial(tmp_path):
    # A thousand resets make each shot slow enough that the run cannot end first.
    path = tmp_path / "long.qasm"
    path.write_text(
        FRINGE.replace("h q; t q; h q;", "reset q; h q; t q; h q; measure q -> c;" * 1000)
    )
    flags = "--shots 50000000 --max-seconds inf --threads 1 --seed 1 --progress --json"
    with subprocess.Popen(
        [*COMMAND, "sample", path, *flags.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            seen = b""
            while not re.search(rb"\| [1-9][\d.]*[kM]?/50", seen):
                seen += (more := process.stderr.read1())
                assert more, seen
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    found = json.loads(out)
    assert (process.returncode, found["partial"]) == (130, True)
    assert 0 < found["shots"] < found["requested_shots"]
    assert_rate(found["counts"]["0"], found["shots"], math.cos(math.pi / 8) ** 2)
    assert b"noisymagic: interrupted: " in err
    assert b"Traceback" not in err


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    (tmp_path / "c.qasm").write_text(COINS)
    line = [*COMMAND, "sample", tmp_path / "c.qasm", "--memory", "--shots", "100000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 141


def test_help_and_version_do_not_load_qiskit():
    code = (
        "import sys; from noisymagic_cli import main\n"
        "statuses = [main(line.split()) for line in ('--version', '--help', 'sample --help')]\n"
        "print(statuses, 'qiskit' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.startswith(f"noisymagic {noisymagic.__version__}\n")
    assert "examples:" in out
    assert "--magic-noise P" in out
    assert out.endswith("[0, 0, 0] False\n")


def test_no_command_points_to_the_help(run):
    assert "noisymagic --help" in run("").error
