"""Results folders as one DataFrame. Safe while a run is writing to them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bcp.errors import DataWarning, InputError, suggest
from runner.results.files import DamagedFile, read_table, trial_files
from runner.results.manifest import InstanceInfo, Manifest, read_manifest
from runner.results.schema import KEY, TRIALS


@dataclass(frozen=True)
class Source:
    folder: Path
    manifest: Manifest
    files: list[Path]
    labels: dict[str, str]  # as stored -> as shown


@dataclass(frozen=True)
class Results:
    """`instances` and `algorithms` are those selected, in the configs' order, with or without trials."""

    sources: list[Source]
    instances: dict[str, InstanceInfo]
    algorithms: dict[str, dict[str, Any]]

    def read(self, columns: Sequence[str] = TRIALS.names, where: pc.Expression | None = None) -> pd.DataFrame:
        """Filters file by file, so that only what is wanted is ever in memory."""
        columns = list(dict.fromkeys([*KEY, *columns]))
        parts = [TRIALS.empty_table().select(columns)]
        for source in self.sources:
            shown = {stored: label for stored, label in source.labels.items() if label in self.algorithms}
            stored_labels, labels = pa.array(shown, pa.string()), pa.array(shown.values(), pa.string())
            wanted = pc.field("algorithm").isin(stored_labels) & pc.field("instance").isin(
                pa.array(self.instances, pa.string())
            )
            for path in list(source.files):
                try:
                    rows = read_table(path, TRIALS, columns=columns).filter(wanted if where is None else wanted & where)
                except DamagedFile as error:
                    warnings.warn(
                        f"{error}; its trials are left out. Run the experiment again to replace them.",
                        DataWarning,
                        stacklevel=2,
                    )
                    source.files.remove(path)
                    continue
                parts.append(
                    rows.set_column(1, "algorithm", labels.take(pc.index_in(rows["algorithm"], stored_labels)))
                )
        rows = pa.concat_tables(parts)
        places = {"instance": self.instances, "algorithm": self.algorithms}
        ranks = pa.table(
            {key: pc.index_in(rows[key], pa.array(places[key], pa.string())) for key in places}
            | {"trial": rows["trial"]}
        )
        frame = rows.take(pc.sort_indices(ranks, [(key, "ascending") for key in KEY])).to_pandas()
        # Two folders with the same seed and algorithm hold the same trials.
        return frame.drop_duplicates(KEY, ignore_index=True) if len(self.sources) > 1 else frame


def open_results(
    folders: Iterable[str | PathLike[str]], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> Results:
    """A label that means different things in two folders gets the later folder's name added."""
    sources: list[Source] = []
    all_instances: dict[str, InstanceInfo] = {}
    definitions: dict[str, dict[str, Any]] = {}
    meanings: dict[str, object] = {}
    for folder in dict.fromkeys(Path(folder).expanduser() for folder in folders):
        files, manifest, labels = trial_files(folder), read_manifest(folder), {}
        for name, info in manifest.instances.items():
            if all_instances.setdefault(name, info).fingerprint != info.fingerprint:
                raise InputError(f"{folder}: its instance {name} is not the one of that name in an earlier folder")
        for label, definition in manifest.algorithms.items():
            repeatable = definition["time_limit"] is None and not definition["cooperative"]
            meaning = (manifest.seed, definition, repeatable or folder.resolve())
            choices = (label, f"{label} [{folder.resolve().name}]", f"{label} [{folder}]")
            labels[label] = next(choice for choice in choices if meanings.setdefault(choice, meaning) == meaning)
            definitions[labels[label]] = definition
        sources.append(Source(folder, manifest, files, labels))
    if not sources:
        raise InputError("name at least one results folder")
    return Results(
        sources, _selected(all_instances, instances, "instance"), _selected(definitions, algorithms, "algorithm")
    )


def _selected(known: dict[str, Any], patterns: Iterable[str], kind: str) -> dict[str, Any]:
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    chosen: set[str] = set()
    for pattern in patterns:
        found = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(f"no {kind} matches {pattern!r}. {suggest(pattern, known)}")
        chosen.update(found)
    return {name: value for name, value in known.items() if name in chosen or not patterns}
