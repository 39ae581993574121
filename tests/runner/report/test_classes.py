"""The facts of instances, and results by class of instance."""

import numpy as np
import pytest

import bcp
import runner
from bcp import library
from runner.planning.loading import plan_for
from runner.planning.source import Source
from runner.results.definitions.manifest import InstanceInfo
from runner.results.storage.stored_instances import save_instances
from tests.runner.folders import edit_manifest, in_paper, report_text, store
from tests.support import cli


def store_on(folder, instances, costs=None, **more):
    """`costs[label]` lists the trials' costs on each instance."""
    names = [one.name for one in instances]
    costs = costs or {"a": [[100]] * len(names)}
    store(folder, {label: dict(zip(names, trials, strict=True)) for label, trials in costs.items()}, **more)
    save_instances(folder, instances)
    infos = {one.name: InstanceInfo(fingerprint=one.fingerprint, m=one.m, n=one.n) for one in instances}
    return edit_manifest(folder, instances=infos)


def network(name, m, density, costs=(10, 19)):
    return bcp.Instance(library.generate(m, 10, density).matrix, costs, name)


def test_the_facts_of_a_users_instances_are_measured(tmp_path):
    instances = [network("x", 20, 33.5, [100, 150, 225]), network("y", 20, 33.5, [5]), network("T7-M1-R10", 24, 60)]
    facts = runner.load_instances(store_on(tmp_path, instances, {"a": [[130, 120], ["crash"], [100]]}))
    assert list(facts) == ["instance", "m", "n", "density", "ratio", "demands", "lower_bound", "best_known"]
    np.testing.assert_array_equal(
        facts.drop(columns=["instance", "demands"]),
        [[20, 10, 33.5, 50, 100, 120], [20, 10, 33.5, np.nan, np.nan, np.nan], [24, 10, 60, 10, 100, 100]],
    )
    assert facts["demands"][0] == facts["demands"][1] != facts["demands"][2]


def test_stand_ins_and_other_prices_keep_the_nominal_density(tmp_path):
    instances = [library.stand_in(entry) for entry in library.matching("T1-M1-*")]
    instances.append(bcp.Instance(instances[0].matrix, [100, 160], "T1-M1-R10 at 100/160"))
    facts = runner.load_instances(store_on(tmp_path, instances))
    assert instances[0].matrix.mean() != 0.35
    assert set(facts["density"]) == {35}
    assert facts["ratio"].tolist() == [5, 10, 20, 30, 40, 50, 40]


def test_a_library_instance_is_known_by_its_content(tmp_path):
    record = library.records()["T3-M1-R30"]
    store(tmp_path, {"a": {"copy": [10**6]}}, fingerprints={"copy": record.fingerprint})
    facts = runner.load_instances(tmp_path)
    assert facts.loc[0, ["density", "lower_bound", "best_known"]].tolist() == [75, record.lower_bound, record.cost]


def test_classes_of_the_papers_instances_have_the_mean_deviation_from_the_records(tmp_path):
    published = library.published()
    in_paper(tmp_path, {"a": {name: [row.gvns_best, row.gvns_average] for name, row in published.items()}})
    tables = runner.load_tables(tmp_path, by=["density", "ratio"])
    for aspect in ("density", "ratio"):
        table = tables[f"All algorithms: by {aspect}"].set_index(aspect.capitalize())
        deviations = {}
        for name, row in published.items():
            record = library.records()[name].cost
            sa_average = np.nan if name.startswith("T31") else row.sa_average
            costs = np.array([(row.gvns_best + row.gvns_average) / 2, row.gvns_best, sa_average])
            deviations.setdefault(getattr(library.entry(name), aspect), []).append(100 * (costs / record - 1))
        assert list(table.index) == [f"{value}%" for value in sorted(deviations)]
        for value, rows in deviations.items():
            found = table.loc[
                f"{value}%", ["Instances", "a (ours) Dev (%)", "a (ours) Best dev (%)", "SA (published) Dev (%)"]
            ]
            assert found.tolist() == pytest.approx([len(rows), *np.nanmean(rows, axis=0)])


def test_a_users_instances_fall_into_bins(tmp_path):
    instances = [network("p", 100, 72), network("q", 20, 31, [9]), network("r", 30, 38), network("s", 9, 10, [10, 15])]
    store_on(tmp_path, instances, {"a": [[100]] * 4, "b": [[110], [120], [140], [100]]})
    tables = runner.load_tables(tmp_path, by=["size", "density", "ratio"])

    def rows(aspect):
        return (
            tables[f"All algorithms: by {aspect}"][[aspect.capitalize(), "Instances", "b Dev (%)"]].to_numpy().tolist()
        )

    assert rows("size") == [["9 x 10", 1, 0], ["17 to 32 wavelengths", 2, 30], ["100 x 10", 1, 10]]
    assert rows("density") == [["10%", 1, 0], ["30 to 39%", 2, 30], ["72%", 1, 10]]
    assert rows("ratio") == [["10%", 2, 25], ["50%", 1, 0], ["none", 1, 20]]


def test_a_comparison_names_its_classes_and_the_command_adds_more(tmp_path):
    def comparisons(by):
        config = {
            "instances": [library.generate(8, 4)],
            "algorithms": {"a": "g0"},
            "comparisons": {"A": {"algorithms": "a", "by": by}},
        }
        return plan_for(Source(config, "experiment", tmp_path), tmp_path / "out", None).comparisons

    edit_manifest(store_on(tmp_path, [network("p", 10, 50)]), comparisons=comparisons("density"))
    text = report_text(tmp_path, "--by", "size", "--by", "density")
    assert [text.count(f"A: by {aspect}") for aspect in ("size", "density", "ratio")] == [1, 1, 0]
    assert "A: by density" in runner.load_tables(tmp_path)
    assert "Did you mean 'density'?" in cli("report", tmp_path, "--by", "densty").stderr
    with pytest.raises(bcp.InputError, match="Did you mean 'size'"):
        comparisons(["sizes"])


def test_each_size_of_the_library_is_a_class(tmp_path):
    store_on(tmp_path, [library.stand_in(library.entry(f"T{number}-M1-R10")) for number in (10, 1, 7, 2, 4)])
    table = runner.load_tables(tmp_path, by="size")["All algorithms: by size"]
    assert dict(zip(table["Size"], table["Instances"], strict=True)) == {
        "12 x 6": 2,
        "16 x 8": 1,
        "24 x 10": 1,
        "32 x 12": 1,
    }
    assert table["Size"].is_monotonic_increasing
