"""Programs as algorithms: real processes, started by the real worker."""

import json
import os
import signal
import sys

import psutil
import pytest

import bcp
import runner
from tests.runner.study import Study, first_trial
from tests.support import cli, wait_for

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the programs are shell scripts that look at /proc"),
    pytest.mark.usefixtures("without_ray"),
]
GIVEN, MIRRORED = (" ".join(map(str, rows)) for rows in (range(20), range(19, -1, -1)))
FAMILY = "sleep 300 & echo $! >> PIDS; (setsid sleep 300 & echo $! >> PIDS); echo $$ >> PIDS; trap '' TERM\n"


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def program(study, script, *words, **settings):
    """The config's `algorithms`, for a shell script."""
    (study.folder / "solver").write_text("#!/bin/sh\n" + script.replace("PIDS", str(study.folder / "pids")))
    (study.folder / "solver").chmod(0o755)
    return json.dumps({"mine": {"command": ["./solver", *words], **settings}})


def survivors(study):
    pids = list(map(int, (study.folder / "pids").read_text("utf-8").split()))
    assert len(pids) >= 3
    return [pid for pid in pids if psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE]


def test_orders_are_evaluated_and_time_stamped_and_the_limit_ends_the_whole_family(study):
    instance = bcp.read(study.folder / "random.txt")
    good = bcp.solve(instance, "vnd")
    script = f"{FAMILY}echo hello; echo evaluations 5; echo order {GIVEN}; sleep 0.2; echo evaluations 70\n"
    script += f"echo order {' '.join(map(str, good.order))}; echo order {MIRRORED}; printf 'order 1 2'; sleep 300"
    row = first_trial(study.plan(program(study, script, time_limit=1))).row
    assert (row["cost"], row["order"], row["stop_reason"]) == (good.cost, good.order, "time_limit")
    assert row["trace_cost"] == [bcp.evaluate(instance, range(20)), good.cost]
    assert row["trace_evaluations"] == [5, 70]
    assert row["trace_seconds"][0] <= row["trace_seconds"][1] <= row["seconds"]
    assert not survivors(study)


def test_values_stay_arguments_and_the_program_gets_one_core(study):
    text = "$(touch x); {seed} 'a b'"
    script = f'{FAMILY}printf "%s\\n" "$@" "$(grep Cpus_allowed_list /proc/self/status)" > said; '
    script += f'cp "$1" got; printf "order {GIVEN}"'
    words = "{instance}", "{seed}", "-t={time_limit}", "{text}", "{{text}}", "007"
    row = first_trial(study.plan(program(study, script, *words, time_limit=60.0, text=text))).row
    _, seed, *rest, cores = (study.folder / "said").read_text("utf-8").splitlines()
    assert int(seed) == row["seed"] < 2**31
    assert rest == ["-t=60", text, "{text}", "007"]
    assert cores.split()[1].isdigit()
    assert bcp.read(study.folder / "got").fingerprint == bcp.read(study.folder / "random.txt").fingerprint
    assert (row["stop_reason"], row["evaluations"]) == ("completed", 1)
    assert not survivors(study)


@pytest.mark.parametrize(
    ("script", "outcome", "cause"),
    [
        (
            f"echo order {GIVEN}; exit 3",
            "crash",
            "crashed with exit code 3. If that is no crash, add `exit_codes: [0, 3]`",
        ),
        ("kill -SEGV $$", "crash", "crashed with signal 11"),
        ("echo done", "no_answer", "printed no order"),
        ("echo order 0 0 1", "wrong_answer", "no permutation: the order has 3 entries"),
        (f"echo order {GIVEN.replace('19', '18')}", "wrong_answer", "repeats row 18"),
        (f"echo order {GIVEN.replace(' ', ',')}", "wrong_answer", "whole numbers with spaces"),
        ("yes why", "crash", "endless output"),
        ("yes why >&2", "crash", "endless output"),
        ("cat /dev/zero", "crash", "endless output"),
        ("yes evaluations 1", "crash", "endless output"),
    ],
    ids=range(10),
)
def test_each_failure_is_named_with_the_end_of_both_streams(study, script, outcome, cause):
    plan = study.plan(program(study, f"seq 9999 >&2; echo why >&2; echo no licence; sleep 0.05; {script}"))
    done = first_trial(plan)
    assert (done.row, done.outcome) == (None, outcome)
    assert cause in done.message
    assert "why\n" in done.message + "\n"
    assert len(done.message) < 1100
    assert "no licence" in done.message or "endless" in cause
    assert done.stdout.startswith("no licence")
    assert len(done.stdout) + len(done.stderr) < 40_000


def costs(study):
    """Of the order as given, and of a cheaper one, with that order."""
    instance = bcp.read(study.folder / "random.txt")
    good = bcp.solve(instance, "vnd")
    return bcp.evaluate(instance, range(20)), good.cost, " ".join(map(str, good.order))


@pytest.mark.parametrize(
    ("script", "settings", "counts", "warning"),
    [
        (r"printf '50%%\r100%%\rorder GOOD\r\n'", {}, True, None),
        (r"printf '\357\273\277\033[1;32morder\033[0m GOOD\033[K\n'", {}, True, None),
        ("echo order crossover, rate 0.8; echo order; echo order GOOD", {}, True, None),
        ("echo order GOOD; exit 10", {"exit_codes": [0, 10]}, True, None),
        ("echo order GOOD | (sleep 0.05; cat) &", {}, True, None),
        ("trap 'echo order GOOD; exit 1' TERM; sleep 9 & wait", {"time_limit": 1}, True, None),
        ("printf 'order GOOD'; sleep 9", {"time_limit": 0.3}, True, "mid-line"),
        ("sleep 0.4; echo order GOOD", {"time_limit": 0.2, "grace": 5}, True, None),
        ("sleep 0.6; echo order GOOD", {"time_limit": 0.2}, False, "`grace: 1`"),
        ("trap '' TERM; sleep 0.6; echo order GOOD", {"time_limit": 0.2}, False, "`grace: 1`"),
        ("echo '[INFO] order GOOD'", {}, False, "[INFO] order"),
        ("echo order GOOD", {"max_evaluations": 1}, False, None),
        (r"printf 'order GIVEN\norder GOOD\n'", {"max_evaluations": 2}, False, None),
        (r"printf 'evaluations 11\norder GOOD\n'", {"max_evaluations": 10}, False, None),
    ],
    ids=range(14),
)
def test_no_answer_is_lost_in_silence(study, script, settings, counts, warning):
    first, good, order = costs(study)
    script = f"echo order {GIVEN}\n" + script.replace("GOOD", order).replace("GIVEN", GIVEN)
    words = ["{time_limit}"] if "grace" in str(warning) else []
    done = first_trial(study.plan(program(study, script, *words, **settings)))
    assert done.row["cost"] == (good if counts else first)
    assert warning in done.warnings if warning else not done.warnings


def test_python_is_not_buffered_and_counts_and_bounds_may_be_floats(study):
    script = (
        f"import time; print('bound 7.5', 'bound 3', 'evaluations 1e+06', 'order {GIVEN}', sep='\\n'); time.sleep(9)"
    )
    entry = {"command": [sys.executable, "-c", script], "time_limit": 1}
    row = first_trial(study.plan(json.dumps({"mine": entry}))).row
    assert (row["evaluations"], row["claimed_bound"], row["time_limit"]) == (1_000_000, 7.5, 1)


def test_a_claim_proves_nothing_but_the_lower_bound_stops_a_timed_program(study):
    first, _, _ = costs(study)
    row = first_trial(study.plan(program(study, f"echo order {GIVEN}; echo bound {first}"))).row
    assert row["claimed_bound"] == row["cost"] > row["lower_bound"]
    assert not row["optimal"]
    (study.folder / "easy.csv").write_text("a,b\n1,1\n1,1\n")
    plan = study.plan(
        program(study, "echo order 1 0; sleep 60", time_limit=50), more="costs: [2, 3]", source="easy.csv"
    )
    assert first_trial(plan).row["stop_reason"] == "optimal"


def test_each_trial_has_folders_of_its_own(study):
    script = f'echo "$TMPDIR" "$2" "$1" "$3x$4"; ls -A "$2" "$1".*; touch "$2/a" "$1.sol" here; echo order {GIVEN}'
    words = "{instance}", "{scratch}", "{m}", "{n}"
    for private in (True, True, False):
        temporary, scratch, instance, size, *listed = first_trial(
            study.plan(program(study, script, *words, private_folder=private))
        ).stdout.split()
        assert temporary == scratch
        assert size == "20x6"
        assert not {"a", f"{instance}.sol"} & set(listed)
        assert not os.path.exists(scratch)
        assert not os.path.exists(instance)
        assert (study.folder / "here").exists() != private


ALLOCATE = "import time; block = b'x' * (%d << 20); any(time.process_time() > 0.3 for _ in iter(int, 1))"


def test_a_program_is_measured_and_limited_with_its_children(study):
    child = f'{sys.executable} -S -c "{ALLOCATE % 60}; time.sleep(0.5)"'
    script = f"{child} & {child}; wait; echo order {GIVEN}"
    row = first_trial(study.plan(program(study, script))).row
    assert 120 < row["peak_memory_mb"] < 160
    assert row["cpu_seconds"] > 0.6
    assert first_trial(study.plan(program(study, script, memory_limit="100 MB"))).outcome == "memory_limit"
    assert 0 < first_trial(study.plan(program(study, f"echo order {GIVEN}"))).row["peak_memory_mb"] < 10


def test_a_timeout_keeps_the_log_and_ends_the_family(study):
    done = first_trial(study.plan(program(study, f"{FAMILY}echo thinking; sleep 300", timeout=0.5)))
    assert (done.outcome, done.stdout) == ("timeout", "thinking\n")
    assert not survivors(study)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2 if sys.platform == "linux" else True, reason="needs two cores")
def test_a_program_may_have_two_cores(study):
    plan = study.plan(
        program(
            study, f'env -u OMP_NUM_THREADS nproc; echo "$1 $OMP_NUM_THREADS"; echo order {GIVEN}', "{cores}", cores=2
        )
    )
    done = first_trial(plan)
    assert done.stdout.split()[:3] == ["2", "2", "2"]
    assert done.row["cores"] == 2


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (
            ["./solver"],
            {"solver": '#!/bin/sh\nexec python3 "$(dirname "$0")/lib/a.py"', "lib/a.py": "import b", "lib/b.py": ""},
        ),
        (
            ["sh", "run.sh"],
            {"run.sh": "./inner.sh --set=a.ini", "inner.sh": "java Main", "a.ini": "", "Main.class": ""},
        ),
        (
            [sys.executable, "-m", "pack"],
            {"pack/__init__.py": "", "pack/__main__.py": "from . import b", "pack/b.py": ""},
        ),
        (["sh", "-c", "python3 -m a | cat"], {"a.py": ""}),
        (["sh", "run.sh"], {"run.sh": "cd lib && python3 a.py", "lib/a.py": "run(['./fast'])", "lib/fast": ""}),
    ],
    ids=range(5),
)
def test_the_files_behind_a_wrapper_are_part_of_the_program(study, command, files):
    for name, text in (files | {"unrelated.py": ""}).items():
        (study.folder / name).parent.mkdir(exist_ok=True)
        (study.folder / name).write_text(text)
        (study.folder / name).chmod(0o755)
    (planned,) = study.plan(json.dumps({"mine": {"command": command}})).algorithms
    assert {os.path.normpath(name) for name in planned.code.files} == files.keys()
    assert planned.fingerprint != planned.earlier_fingerprints[2]


@pytest.mark.parametrize("was_there", [False, True])
def test_a_file_that_the_program_writes_is_no_part_of_it(study, was_there):
    if was_there:
        (study.folder / "solver.log").write_text("old")
    algorithms = program(study, f"echo $2 >> solver.log; echo order {GIVEN}", "--log=solver.log", "{seed}")
    assert [study.run(algorithms, trials) for trials in (1, 2, 3)] == [1, 1, 1]
    assert len((study.folder / "solver.log").read_text("utf-8").splitlines()) == 3


def test_a_programs_files_travel_and_are_part_of_its_identity(study):
    (study.folder / "bin").mkdir()
    files = {"bin/main.py": "import part; print('order', open('o.txt').read())", "bin/part.py": "", "o.txt": MIRRORED}
    for name, text in files.items():
        (study.folder / name).write_text(text)
    algorithms = json.dumps({"mine": {"command": [sys.executable, "bin/main.py", "--from=o.txt"]}})
    plan = study.plan(algorithms)
    for name in files:
        (study.folder / name).write_text("# edited")
        assert study.plan(algorithms).algorithms[0].fingerprint != plan.algorithms[0].fingerprint
        (study.folder / name).write_text(files[name])
    for name in files:
        (study.folder / name).unlink()
    assert first_trial(plan).row["order"] == list(range(19, -1, -1))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("command: './solver {seed}'", "write it as a list"),
        ("command: [./solver, {seed}]", 'put quotes around a placeholder: "{seed}"'),
        ("command: [./solver, '{time_limit}']", "{time_limit} has no value"),
        ("command: [./solver], time_limt: 3", "Did you mean 'time_limit'"),
        ("command: [./solver], memory_limit: 500", "a size with its unit"),
        ("command: [./solver], grace: 1", "it needs a time_limit"),
        ("command: [solver]", "write ./solver"),
        ("command: [./random.txt]", "is not executable"),
        ("command: [./solver], files: [lib/*]", "nothing matches lib/*"),
    ],
)
def test_a_mistake_in_a_command_is_named(study, entry, message):
    program(study, "")
    with pytest.raises(bcp.InputError) as raised:
        study.plan(f"{{mine: {{{entry}}}}}")
    assert message in str(raised.value)


@pytest.mark.runs
def test_no_program_outlives_its_worker_or_its_driver_and_a_changed_one_is_refused(lab):
    study = Study(lab.folder)
    algorithms = program(study, f"echo order {GIVEN}; [ -e go ] && exit; {FAMILY}sleep 300", "{k}", sweep={"k": [1, 2]})
    study.plan(algorithms)
    lab.config, pids = lab.folder / "c.yaml", lab.folder / "pids"
    driver = lab.start("--workers", 1)
    for started, victims in ((3, lambda: lab.actors("Worker")), (6, lambda: [psutil.Process(driver.pid)])):
        wait_for(lambda started=started: pids.exists() and len(pids.read_text("utf-8").split()) == started, "a program")
        running = set(survivors(study))
        for victim in victims():
            os.kill(victim.pid, signal.SIGKILL)
        wait_for(lambda running=running: not running & set(survivors(study)), "the program to end", 20)
    (lab.folder / "go").touch()
    lab.run()
    assert runner.load_results(lab.out)["algorithm"].tolist() == ["mine k=1", "mine k=2"]
    program(study, "exit")
    assert "its code has changed" in cli("run", lab.config, "--out", lab.out).stderr


@pytest.mark.parametrize(("counts", "stored"), [((5, 12, 19), 12), ((5, 10, 15, 20), 10)])
def test_a_programs_count_does_not_depend_on_how_soon_it_is_stopped(study, counts, stored):
    first, _, good = costs(study)
    orders = [GIVEN if count <= 10 else good for count in counts]
    at_once = "".join(rf"evaluations {count}\norder {order}\n" for count, order in zip(counts, orders, strict=True))
    row = first_trial(study.plan(program(study, f"printf '{at_once}'; sleep 300", max_evaluations=10))).row
    assert (row["evaluations"], row["cost"]) == (stored, first)


@pytest.mark.parametrize(
    ("line", "words", "is_limited"),
    [("", [], False), ("echo evaluations 7;", [], True), ("", ["{max_evaluations}"], True)],
)
def test_a_program_that_max_evaluations_cannot_limit_is_told(study, line, words, is_limited):
    done = first_trial(study.plan(program(study, f"{line} echo order {GIVEN}", *words, max_evaluations=10)))
    assert ("printed no count of their evaluations" not in done.warnings) == is_limited
