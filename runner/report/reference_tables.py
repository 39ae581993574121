"""Our best costs beside what is known: bounds, published values, shipped records and known optima."""

import pandas as pd

from bcp import library
from bcp.messages import counted
from runner.report.table import Kind, Table
from runner.results.deviation import percent_above
from runner.results.manifest import InstanceInfo


def known_costs(instances: dict[str, InstanceInfo]) -> pd.Series:
    """The least cost that was known before any of these results, for the instances that have one."""
    costs = {name: info.known_optimum for name, info in instances.items() if info.known_optimum is not None}
    return pd.Series(costs | {name: record.cost for name, record in _records(instances).items()}, dtype=float)


def _records(instances: dict[str, InstanceInfo]) -> dict[str, library.Record]:
    return {name: record for name, info in instances.items() if (record := library.record_for(info.fingerprint))}


def best_known_table(trials: pd.DataFrame, instances: dict[str, InstanceInfo], in_paper: list[str]) -> Table:
    by_instance = trials.groupby("instance", sort=False)
    best = trials.loc[by_instance["cost"].idxmin()].set_index("instance")
    records = {name: record for name, record in _records(instances).items() if name in best.index}
    computed = pd.Series({name: instances[name].lower_bound for name in best.index}, dtype=float)
    shipped = pd.Series({name: record.lower_bound for name, record in records.items()}, dtype=float)
    bound = pd.concat([by_instance["lower_bound"].max(), computed, shipped], axis=1).max(axis=1)
    frame = pd.DataFrame(
        {
            "Best here": best["cost"],
            "Found by": best["algorithm"].where(~best["cooperative"], best["algorithm"] + " (cooperative)"),
            "Lower bound": bound,
            "Gap (%)": percent_above(best["cost"], bound[best.index]),
            "Proven optimal": (best["cost"] == bound).map({True: "yes", False: "no"}),
        }
    )
    notes = [f"{(best['cost'] == bound).sum():,} of {len(frame):,} are proven optimal."]
    known = {
        "Best published": {name: library.published()[name].best_published for name in in_paper},
        "Shipped record": {name: record.cost for name, record in records.items()},
    }
    costs = ["Best here", *(column for column, values in known.items() if values)]
    for column in costs[1:]:
        frame[column] = pd.Series(known[column], dtype=float)
        lead = frame[column] - frame["Best here"]
        beaten, equalled, missed = (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()
        notes.append(f"{column}: beaten on {beaten}, equalled on {equalled}, missed on {missed}.")
    kinds: dict[str, Kind] = {**dict.fromkeys([*costs, "Lower bound"], "cost"), "Gap (%)": "percent"}
    if records:
        frame["Above record (%)"] = percent_above(frame["Best here"], frame["Shipped record"])
        kinds["Above record (%)"] = "percent"
    frame = frame.rename_axis("Instance").reset_index()
    least = frame[costs].min(axis=1)
    marked = {(row, column) for column in costs for row in frame.index[frame[column] == least] if costs[1:]}
    return Table("Best known by instance", frame, kinds, notes, marked)


def records_line(best_known: Table) -> list[str]:
    """The table's answer in one line, if it has anything to compare with."""
    frame = best_known.frame
    if "Shipped record" not in frame:
        return []
    records = (frame["Best here"] < frame["Shipped record"]).sum()
    line = f"{counted(records, 'new record')}." if records else "No new record."
    if "Best published" in frame:
        lead = (frame["Best published"] - frame["Best here"]).dropna()
        lower, equal, higher = (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()
        line += f" Against the best published costs, the best here are lower on {counted(lower, 'instance')}, "
        line += f"equal on {equal} and higher on {higher}."
    return [line]


def distance_table(trials: pd.DataFrame, instances: dict[str, InstanceInfo]) -> Table | None:
    """Over the instances with a record on which every independent algorithm has a trial."""
    records = pd.Series({name: record.cost for name, record in _records(instances).items()}, dtype=float)
    trials = trials[~trials["cooperative"] & trials["instance"].isin(records.index)]
    costs = trials.groupby(["instance", "algorithm"], sort=False)["cost"]
    average, best = (values.unstack()[trials["algorithm"].unique()].dropna() for values in (costs.mean(), costs.min()))
    if best.empty:
        return None
    records = records[best.index]
    frame = pd.DataFrame(
        {
            "Average above (%)": average.apply(percent_above, reference=records).mean(),
            "Best above (%)": best.apply(percent_above, reference=records).mean(),
            "Records reached": best.le(records, axis=0).sum(),
        }
    )
    kinds: dict[str, Kind] = {**dict.fromkeys(frame.columns[:2], "percent"), "Records reached": "count"}
    notes = [f"Means over {len(best):,} instances, against the records that ship with this release."]
    return Table("Distance from the best known costs", frame.rename_axis("Algorithm").reset_index(), kinds, notes)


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
