"""The facts of instances, and results by class of instance."""

import numpy as np

import bcp
import runner
from bcp import library
from runner.results.definitions.manifest import InstanceInfo
from runner.results.storage.stored_instances import save_instances
from tests.runner.folders import edit_manifest, store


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
