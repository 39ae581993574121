"""Our best costs beside what is known: bounds, published values, shipped records and known optima."""

import pandas as pd

from bcp import library
from runner.report.table import Kind, Table
from runner.results.manifest import InstanceInfo


def known_costs(instances: dict[str, InstanceInfo]) -> pd.Series:
    """The least cost that was known before any of these results, for the instances that have one."""
    costs = {name: info.known_optimum for name, info in instances.items() if info.known_optimum is not None}
    for name, row in library.published().items():
        if name in instances and instances[name].fingerprint == row.fingerprint:
            costs[name] = min(row.best_published, library.records()[name].cost)
    return pd.Series(costs, dtype=float)


def best_known_table(trials: pd.DataFrame, in_paper: list[str]) -> Table:
    by_instance = trials.groupby("instance", sort=False)
    best = trials.loc[by_instance["cost"].idxmin()].set_index("instance")
    bound = by_instance["lower_bound"].max()
    frame = pd.DataFrame(
        {
            "Best here": best["cost"],
            "Found by": best["algorithm"].where(~best["cooperative"], best["algorithm"] + " (cooperative)"),
            "Lower bound": bound,
            "Gap (%)": 100 * (best["cost"] - bound) / bound.where(bound > 0, 1),
            "Proven optimal": (best["cost"] == bound).map({True: "yes", False: "no"}),
        }
    )
    notes = [f"{(best['cost'] == bound).sum():,} of {len(frame):,} are proven optimal."]
    costs = ["Best here"]
    if in_paper:
        published = pd.Series({name: library.published()[name].best_published for name in in_paper}, dtype=float)
        shipped = pd.Series(
            {name: row.cost for name, row in library.records().items() if name in in_paper}, dtype=float
        )
        frame["Best published"], frame["Shipped record"] = published, shipped
        costs += ["Best published", "Shipped record"]
        for column in costs[1:]:
            lead = frame[column] - frame["Best here"]
            beaten, equalled, missed = (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()
            notes.append(f"{column}: beaten on {beaten}, equalled on {equalled}, missed on {missed}.")
    frame = frame.rename_axis("Instance").reset_index()
    least = frame[costs].min(axis=1)
    marked = {(row, column) for column in costs for row in frame.index[frame[column] == least] if in_paper}
    kinds: dict[str, Kind] = {**dict.fromkeys([*costs, "Lower bound"], "cost"), "Gap (%)": "percent"}
    return Table("Best known by instance", frame, kinds, notes, marked)


def records_line(best_known: Table) -> list[str]:
    """The table's answer in one line, if it has anything to compare with."""
    frame = best_known.frame
    if "Shipped record" not in frame:
        return []
    records = (frame["Best here"] < frame[["Best published", "Shipped record"]].min(axis=1)).sum()
    ahead, level = (
        (frame["Best here"] < frame["Best published"]).sum(),
        (frame["Best here"] == frame["Best published"]).sum(),
    )
    return [
        f"Best costs of {frame['Best published'].count()}: {records} below every known cost; "
        f"{ahead} below and {level} equal to the best published."
    ]


def optima_table(trials: pd.DataFrame, instances: dict[str, InstanceInfo]) -> Table | None:
    optima = {name: info.known_optimum for name, info in instances.items() if info.known_optimum is not None}
    trials = trials[trials["instance"].isin(optima)]
    if trials.empty:
        return None
    trials = trials.assign(
        reached=trials["cost"] <= trials["instance"].map(optima), proven=trials["cost"] == trials["lower_bound"]
    )
    by_instance = trials.groupby(["algorithm", "instance"], sort=False)[["reached", "proven"]].any()
    instances_of, trials_of = by_instance.groupby("algorithm", sort=False), trials.groupby("algorithm", sort=False)
    frame = pd.DataFrame(
        {
            "Instances": instances_of.size(),
            "Optima reached": instances_of["reached"].sum(),
            "Proven": instances_of["proven"].sum(),
            "Trials at optimum (%)": 100 * trials_of["reached"].mean(),
            "Longest trial (s)": trials_of["seconds"].max(),
        }
    )
    kinds: dict[str, Kind] = dict.fromkeys(frame.columns[:3], "count")
    kinds |= {"Trials at optimum (%)": "percent", "Longest trial (s)": "seconds"}
    return Table("Known optima", frame.rename_axis("Algorithm").reset_index(), kinds)
