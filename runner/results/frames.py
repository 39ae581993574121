"""Results folders as one DataFrame. Safe while a run is writing to them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bcp import InputError
from bcp.messages import suggest
from runner.results.files import trial_files
from runner.results.labels import DROPPED, Label, Labelling, Source, read_or_warn
from runner.results.manifest import InstanceInfo, read_manifest
from runner.results.schema import KEY, TRIALS


@dataclass(frozen=True)
class Results:
    """`instances` and `algorithms` are those selected, in the configs' order, with or without trials."""

    sources: list[Source]
    instances: dict[str, InstanceInfo]
    algorithms: dict[str, Label]
    all_labels: list[str]  # by the numbers in `Source.rows`
    notes: list[str]  # on what was pooled, counted once or kept apart

    def read(self, columns: Sequence[str] = TRIALS.names, where: pc.Expression | None = None) -> pd.DataFrame:
        """Filters file by file, so that only what is wanted is ever in memory."""
        columns = list(dict.fromkeys([*KEY, *columns]))
        parts, labels = [TRIALS.empty_table().select(columns)], pa.array(self.all_labels, pa.string())
        places = {
            "instance": pa.array(self.instances, pa.string()),
            "algorithm": pa.array(self.algorithms, pa.string()),
        }
        wanted = pc.field("instance").isin(places["instance"]) & pc.field("algorithm").isin(places["algorithm"])
        for source in self.sources:
            for path, numbers in list(source.rows.items()):
                if (rows := read_or_warn(path, columns)) is None:
                    del source.rows[path]
                    continue
                shown = labels.take(pa.array(numbers, mask=numbers == DROPPED))
                rows = rows.slice(0, len(numbers)).set_column(1, "algorithm", shown)
                parts.append(rows.filter(wanted if where is None else wanted & where))
        rows = pa.concat_tables(parts)
        ranks = pa.table({key: pc.index_in(rows[key], places[key]) for key in places} | {"trial": rows["trial"]})
        return rows.take(pc.sort_indices(ranks, [(key, "ascending") for key in KEY])).to_pandas()


def open_results(
    folders: Iterable[str | PathLike[str]], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> Results:
    sources: dict[Path, Source] = {}
    all_instances: dict[str, InstanceInfo] = {}
    labelling = Labelling()
    for folder in (Path(folder).expanduser() for folder in folders):
        if folder.resolve() in sources:
            continue
        files = trial_files(folder)  # before the manifest, which then describes all of them
        source = sources[folder.resolve()] = Source(folder, read_manifest(folder))
        labelling.add(source, files)
        for name, info in source.manifest.instances.items():
            if all_instances.setdefault(name, info).fingerprint != info.fingerprint:
                raise InputError(f"{folder}: its instance {name} is not the one of that name in an earlier folder")
    if not sources:
        raise InputError("name at least one results folder")
    labels = {label.name: label for label in labelling.labels}
    for label in labels.values():
        label.rows.clear()
    selected = _selected(all_instances, instances, "instance"), _selected(labels, algorithms, "algorithm")
    return Results(list(sources.values()), *selected, list(labels), list(dict.fromkeys(labelling.notes)))


def _selected(known: dict[str, Any], patterns: Iterable[str], kind: str) -> dict[str, Any]:
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    chosen: set[str] = set()
    for pattern in patterns:
        found = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(f"no {kind} matches {pattern!r}. {suggest(pattern, known)}")
        chosen.update(found)
        # A label that was split is kept whole, or one of its meanings would go unseen.
        chosen.update(name for name, value in known.items() if isinstance(value, Label) and value.stored == pattern)
    return {name: value for name, value in known.items() if name in chosen or not patterns}
