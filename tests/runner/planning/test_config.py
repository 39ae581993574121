from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp.limits import DEFAULT_SECONDS
from runner.planning.config import shipped_configs
from runner.planning.loading import load_plan
from tests.support import cli

GOOD = "instances: [net.csv]\ncosts: [10.5, 19]\ntrials: 3\nalgorithms:\n  gvns:\n    k_max: 0.2\n"


@pytest.fixture
def write(tmp_path):
    (tmp_path / "net.csv").write_text("A,B,C\n1,0,1\n1,1,0\n0,1,1\n")

    def write(content):
        path = tmp_path / "étude 1.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        GOOD.encode("utf-16"),
        ("# étude\n" + GOOD).replace("\n", "\r\n").encode("cp1252"),
        GOOD.encode("utf-8-sig"),
        GOOD.replace("  ", "\t").replace(": ", ":\t"),
        GOOD.replace("0.2", "0,2").replace("[10.5, 19]", "10,5; 19"),
        GOOD.replace("[10.5, 19]", "\n  - 10,5\n  - 19").replace("trials: 3", "trials: 03"),
        GOOD.replace("    k_max: 0.2", "    <<: {k_max: 2e-1}"),
        GOOD.replace("[net.csv]", "'*.csv'"),
        GOOD.replace("[net.csv]\ncosts: [10.5, 19]", "\n  - {path: ., costs: [10.5, 19]}"),
    ],
)
@pytest.mark.filterwarnings("ignore::bcp.DataWarning")
def test_configs_as_people_write_them(write, content):
    plan = load_plan(write(content))
    assert (plan.size, plan.instances[0].costs, plan.algorithms[0].parameters["k_max"]) == (
        3,
        (Decimal("10.5"), 19),
        0.2,
    )


BOMB = "a: &a [x,x,x,x,x,x,x,x,x]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trials", "trails", "line 3: trails: unknown key. Did you mean 'trials'?"),
        ("algorithms", "algoritms", "line 4: algoritms: unknown key. Did you mean 'algorithms'?"),
        ("k_max", "kmax", "line 6: algorithms.gvns.kmax: unknown key for gvns. Did you mean 'k_max'?"),
        ("k_max: 0.2", "timelimit: 2", "Did you mean 'time_limit'?"),
        ("0.2", "15", "line 6: algorithms.gvns.k_max: should be less than or equal to 1, not 15"),
        ("gvns", "gnvs", "line 5: algorithms.gnvs: unknown algorithm 'gnvs'. Did you mean 'gvns'?"),
        (
            "k_max: 0.2",
            "neighbourhoods: [swap, insret]",
            "neighbourhoods[1]: unknown value 'insret'. Did you mean 'insert'",
        ),
        ("k_max: 0.2", "sweep: {k_max: [0.1, 7]}", "line 6: algorithms.gvns.sweep.k_max: should be less"),
        ("k_max: 0.2", "sweep: {k_max: [0.1, 0.1]}", "'gvns k_max=0.1' is used twice"),
        ("k_max: 0.2", "algorithm: nowhere:f", "cannot import 'nowhere'"),
        ("k_max: 0.2", "algorithm: tests.runner.own_algorithms:steered", "missing a required argument: 'control'"),
        ("trials: 3", "trials: 0", "line 3: trials: should be greater than or equal to 1"),
        ("trials: 3", "trials: yes", "trials: true is not a valid value"),
        ("trials: 3", "trials: 1e12", "less than or equal to 50000000"),
        ("trials: 3", "trials: 3\ntrials: 4", "line 4: trials: this key is given twice"),
        ("trials: 3", "evaluator: SIMD", "Did you mean 'simd'?"),
        (
            "trials: 3",
            "comparisons: {T: [gvsn]}",
            "comparisons.T: no algorithm is labelled 'gvsn'. Did you mean 'gvns'?",
        ),
        ("trials: 3", "trails: &many 3", "trails: unknown key. Did you mean 'trials'?"),
        ("trials: 3", "trials: &many 3\nrepeats: *many", "line 4: repeats: unknown key"),
        ("trials: 3", "shared: {a: &a 1, b: 2}", "shared: unknown key"),
        ("trials: 3", "trials: [3", "not valid YAML"),
        ("trials: 3", BOMB, "with its aliases expanded"),
        ("trials: 3", "a: &a [*a]", "with its aliases expanded"),
        ("[10.5, 19]", "[10,5, 19,5]", "line 2: costs: the commas in the prices"),
        ("[10.5, 19]", "[10, 0]", "line 2: costs: price 2"),
        ("[10.5, 19]", "[1e15]", "15 digits"),
        ("costs: [10.5, 19]\n", "", "net.csv: the file has no card prices"),
        ("net.csv", "nett.csv", "line 1: instances[0]: nothing matches"),
        ("net.csv", "T1-M1-R11", "Did you mean 'T1-M1-R10'?"),
        ("net.csv", "{path: net.csv, stations_in_row: true}", "Did you mean 'stations_in_rows'?"),
        ("net.csv", "net.csv, {path: net.csv, costs: 7}", "two different instances are named 'net'"),
        (GOOD, "", "expected keys with values"),
    ],
)
def test_a_mistake_gets_one_message_with_its_place_and_fix(write, tmp_path, old, new, message):
    done = cli("run", write(GOOD.replace(old, new)), "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.stderr
    assert "étude 1.yaml" in done.stderr
    assert done.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_library_instances_take_other_prices_only_when_asked(write):
    config = GOOD.replace("net.csv", "T1-M1-R10, {library: 'T[12]-M1-R10', costs: [9.5, 18]}") + "stand_ins: true"
    with pytest.warns(bcp.DataWarning, match="T1-M1-R10 keep the library's prices"):
        own, priced, _ = load_plan(write(config)).instances
    assert (own.costs[:2], priced.costs) == ((1000, 1900), (Decimal("9.5"), 18))
    assert priced.name == f"{own.name} at 9.5/18.0"
    assert (priced.matrix == own.matrix).all()


def test_names_and_labels_stay_as_they_are_written(write):
    plan = load_plan(
        write(
            "instances: [{path: net.csv, name: 007}, {path: net.csv, name: 1.10, stations_in_rows: no}]\ncosts: 5\n"
            "algorithms: {007: gvns, no: sa, null: g0}\noutput: 2027.10\n"
            "comparisons: {A: [007, no, null], B: {algorithms: no, instances: [007], published: no}}"
        )
    )
    assert ([one.name for one in plan.instances], plan.folder.name) == (["007", "1.10"], "2027.10")
    assert plan.comparisons["A"]["algorithms"] == ["007", "no", "null"]
    assert not plan.comparisons["B"]["published"]


@pytest.mark.filterwarnings("ignore::bcp.DataWarning")
def test_a_pattern_passes_over_lock_files_and_takes_lists(write, tmp_path):
    (tmp_path / "nets/old").mkdir(parents=True)
    for name in ("north.csv", "~$north.csv", ".~lock.north.csv#", "Thumbs.db"):
        (tmp_path / "nets" / name).write_text("Ash,red\nElm,red\n" if name == "north.csv" else "\0")
    (instance,) = load_plan(write(GOOD.replace("net.csv", "{path: nets/*, list_columns: [1, 2]}"))).instances
    assert instance.stations == ("Ash", "Elm")


def test_too_many_trials_in_all_are_refused(write):
    with pytest.raises(bcp.InputError, match="over the limit of 50,000,000 trials"):
        load_plan(write(GOOD + "  sa:\n"), trials=30_000_000)


@settings(max_examples=500)
@given(st.floats(0, 1), st.integers(0, 12), st.text(":-[]{}&*!|>'\"\n\t #,1a?<", max_size=5))
def test_fuzzed_configs(tmp_path_factory, place, removed, inserted):
    folder, start = tmp_path_factory.getbasetemp() / "fuzzed configs", int(place * len(GOOD))
    folder.mkdir(exist_ok=True)
    (folder / "net.csv").write_text("1,0,1\n")
    (folder / "fuzz.yaml").write_text(GOOD[:start] + inserted + GOOD[start + removed :])
    try:
        assert load_plan(folder / "fuzz.yaml").size
    except bcp.InputError as error:
        assert "fuzz.yaml" in str(error)


def test_seeds_depend_on_the_four_things_and_nothing_else(write):
    def seeds(content):
        plan = load_plan(write(content))
        return {(t.instance.name, t.algorithm.label, t.number): t.seed for t in map(plan.job, range(plan.size))}

    few = seeds(GOOD)
    more = seeds(GOOD.replace("[net.csv]", "[{path: net.csv, name: z}, net.csv]").replace("  gvns", "  sa:\n  gvns"))
    assert few.items() < more.items()
    assert len(set(more.values())) == 12
    assert not set(few.values()) & set(seeds(GOOD + "seed: 2").values())
    assert few["net", "gvns", 1] == 7460819602374821270  # stored folders are resumed with these seeds


@pytest.mark.parametrize(
    ("name", "trials"),
    [
        ("competitive", 7200),
        ("quick", 720),
        ("as-published", 720),
        ("preliminary", 6000),
        ("optima", 2592),
        ("equal-time", 1152),
        ("records", None),
    ],
)
def test_shipped_configs_plan_by_name_and_can_be_copied_out(tmp_path, name, trials):
    done = cli("run", name, "--dry-run", "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert not (tmp_path / "out").exists()
    assert f"Trials       {trials:,}," in done.stdout if trials else "cooperative=True" in done.stdout
    assert cli("configs", name).stdout == shipped_configs()[name].read_text("utf-8")


def test_an_option_is_named_as_the_caller_gives_it(write, tmp_path):
    config = write(GOOD.replace("costs: [10.5, 19]\n", ""))
    assert "with --costs 1000,1900,3610." in cli("solve", tmp_path / "net.csv").stderr
    assert "with `costs: [1000, 1900, 3610]`." in cli("run", config).stderr
    with pytest.raises(bcp.InputError, match=r"with costs=\[1000, 1900, 3610\]"):
        bcp.read(tmp_path / "net.csv")


@pytest.mark.parametrize(
    "holder",
    [
        "defaults: &short\n  max_evaluations: 2000",
        "x-limits:\n  short: &short {max_evaluations: 2000}\n  long: &long {max_evaluations: 9000}",
        ".anchors: [&short {max_evaluations: 2000}]",
    ],
)
def test_a_key_of_ones_own_may_hold_anchors(write, holder):
    (gvns,) = load_plan(write(f"{holder}\n{GOOD}    <<: *short\n")).algorithms
    assert gvns.budget.max_evaluations == 2000
    with pytest.warns(bcp.DataWarning, match="line 1: .*no alias uses its anchor"):
        (gvns,) = load_plan(write(f"{holder}\n{GOOD}")).algorithms
    assert gvns.budget.max_evaluations is None


@pytest.mark.parametrize(
    ("copies", "message"), [(500, "a label would have 500,506 characters"), (5000, "4,194,304 characters")]
)
def test_a_huge_label_made_of_aliases_is_refused(write, copies, message):
    sweep = f"sweep: {{x: [[&a {'a' * 1000}{', *a' * (copies - 1)}]]}}"
    with pytest.raises(bcp.InputError, match=message):
        load_plan(write(GOOD.replace("k_max: 0.2", sweep)))


def test_files_of_one_name_in_two_folders_get_advice_that_works(write, tmp_path):
    (tmp_path / "2027, north").mkdir()
    (tmp_path / "2027, north/net.csv").write_text("A,B\n1,0\n1,1\n")
    with pytest.raises(bcp.InputError, match=r"named 'net' \(from net.csv, 2027, north/net.csv\)") as caught:
        load_plan(write(GOOD.replace("net.csv", "net.csv, '*/net.csv'")))
    advice = str(caught.value).partition("of its own: ")[2]
    plan = load_plan(write(GOOD.replace("net.csv", f"net.csv, {advice}")))
    assert [(instance.name, instance.m) for instance in plan.instances] == [("net", 3), ("net-2", 2)]


TIMED = (
    GOOD + "  sa: {time_limit: 10 * m * n}\n  mine: {command: [whoami], time_limit: 8, grace: 2, cores: 2, trials: 1}\n"
)


def test_a_dry_run_adds_up_the_time_limits(write, tmp_path):
    def planned(config, *options):
        return cli("run", write(config), "--dry-run", "--out", tmp_path / "out", *options).stdout

    # Three trials of 90 s, and one of 10 s that takes two cores.
    assert "add up to 280 s (4.7 min); that leaves out 3 trials with no time" in planned(TIMED, "--workers", 1)
    assert "or about 145 s (2.4 min) on 2 cores" in planned(TIMED, "--address", "auto", "--workers", 2)
    assert "or about 90 s on 99 cores" in planned(TIMED, "--address", "auto", "--workers", 99)
    assert "none of these trials has a time limit" in planned(GOOD)
    assert f"add up to {3 * DEFAULT_SECONDS['exact']:g}" in planned(GOOD + "  exact:\n")


def test_a_dry_run_counts_only_the_time_of_the_missing_trials(write, tmp_path, without_ray):
    arguments = "run", write(GOOD + "    time_limit: 7\n"), "--out", tmp_path / "out"
    assert cli(*arguments, "--trials", 1).exit_code == 0
    assert "add up to 14 s" in cli(*arguments, "--dry-run").stdout


def test_a_dry_run_shows_parameters_as_they_were_typed(write, tmp_path):
    config = write(GOOD + '  mine: {command: [whoami, "{a}", "{b}", "{c}"], a: no, b: 1.10, c: 0}\n')
    assert "a=no, b=1.10, c=0, evaluator=" in cli("run", config, "--dry-run", "--out", tmp_path / "out").stdout


def test_the_instances_that_the_tests_need_are_told_before_the_run(write, tmp_path, without_ray):
    config = "instances: [net.csv]\ncosts: [10, 19]\ntrials: 1\nalgorithms: [g0, g1, g01, ls, sa]\n"
    need = "makes 10 tests, and needs at least 9 instances with different demands; it has 1"
    assert need in cli("run", write(config), "--dry-run", "--out", tmp_path / "out").stdout
    assert need in cli("run", write(config), "--out", tmp_path / "out").stderr

    config += "comparisons: {Ours: {algorithms: [g0, g1, sa], control: sa}}\n"
    planned = cli("run", write(config), "--dry-run", "--out", tmp_path / "out").stdout
    assert "the comparison 'Ours' makes 2 tests, and needs at least 7" in planned
