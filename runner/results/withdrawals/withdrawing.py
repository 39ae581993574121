"""Setting trials aside, so that a kill or a full disk at any moment loses no row.

1. The rows are copied into a draft folder, with their failures, logs and code.
2. The draft is renamed to `set_aside/N`. From then on the withdrawal holds, and the index hides its rows.
3. `finish_withdrawals` takes the rows out of their files, for readers such as pandas. Any later run does that too.
"""

import secrets
import shutil
from collections.abc import Collection, Iterator
from itertools import count
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from runner.errors import disk_errors
from runner.results.definitions.manifest import Manifest, new_run_id
from runner.results.definitions.withdrawal import TrialNumbers, Withdrawal
from runner.results.reading.disturbance import TIME_COLUMNS, lost_its_time
from runner.results.storage.best import Incumbent, cheapest, keep_best, save_best, saved_best
from runner.results.storage.files import (
    copy_folder,
    part_file_name,
    part_number,
    patiently,
    replacing,
    upgrade_parts,
    write_table,
)
from runner.results.storage.index import KEY_AND_RUN, Index, taken_by
from runner.results.storage.manifest_file import withdrawals_in, write_manifest
from runner.results.storage.schema import (
    BEST_KNOWN,
    CODE_FOLDER,
    FAILURES_FOLDER,
    KEY,
    PART_SCHEMAS,
    SET_ASIDE_FOLDER,
    TRIALS,
    TRIALS_FOLDER,
    WITHDRAWAL_FILE,
)
from runner.results.storage.stored_instances import save_instances, stored_instances


def disturbed_trials(index: Index, timed_labels: Collection[str]) -> TrialNumbers:
    """Find the disturbed trials. A trial is judged by its row, or if it has none, by its last failed attempt."""
    verdicts: dict[tuple[str, str, int], bool] = {}
    for kind in (FAILURES_FOLDER, TRIALS_FOLDER):
        rows = index.table(kind, [*KEY, *TIME_COLUMNS])
        rows = rows.filter(pc.field("algorithm").isin(pa.array(list(timed_labels), pa.string())))
        keys = zip(*rows.select(KEY).to_pydict().values(), strict=True)
        verdicts |= dict(zip(keys, lost_its_time(rows), strict=True))
    found: TrialNumbers = {}
    for instance, label, trial in sorted(key for key, is_disturbed in verdicts.items() if is_disturbed):
        found.setdefault(label, {}).setdefault(instance, []).append(trial)
    return found


def set_aside(folder: Path, withdrawal: Withdrawal) -> int:
    """Carry out a withdrawal, and count its trials, failed ones included. The caller is the folder's sole writer."""
    index = Index(folder, warn=False)
    target = _folder_of(folder, withdrawal)
    draft = target.with_name(f".{target.name}.draft")
    with disk_errors(folder):
        shutil.rmtree(draft, ignore_errors=True)
        try:
            keys = _copy_rows(index, withdrawal, draft)
            _describe(index, withdrawal, {instance for instance, _, _ in keys}, draft)
            patiently(lambda: draft.rename(target))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    finish_withdrawals(folder)
    return len(keys)


def _folder_of(folder: Path, withdrawal: Withdrawal) -> Path:
    """Find where a withdrawal keeps its rows. The user may have renamed that folder."""
    found = [path for path, record in withdrawals_in(folder).items() if record == withdrawal]
    return found[0] if found else folder / SET_ASIDE_FOLDER / str(withdrawal.number)


def _copy_rows(index: Index, withdrawal: Withdrawal, draft: Path) -> set[tuple[str, str, int]]:
    """Copy the rows that a withdrawal takes into the draft, and return their keys."""
    keys: set[tuple[str, str, int]] = set()
    best: dict[str, Incumbent] = {}
    writer = new_run_id()
    (draft / TRIALS_FOLDER).mkdir(parents=True)
    write_table(TRIALS.empty_table(), draft / TRIALS_FOLDER / part_file_name(1, writer))  # pandas opens no empty folder
    for kind in PART_SCHEMAS:
        numbers = count(1)
        for path, all_rows in index.parts(kind):
            rows = all_rows.filter(taken_by(withdrawal, all_rows))
            if not rows.num_rows:
                continue
            # Readers know a sync tool's copy by its name, so that name is kept.
            name = path.name if part_number(path) is None else part_file_name(next(numbers), writer)
            (draft / kind).mkdir(exist_ok=True)
            write_table(rows, draft / kind / name)
            keys.update(zip(*rows.select(KEY).to_pydict().values(), strict=True))
            if kind == TRIALS_FOLDER:
                keep_best(best, cheapest(rows))
    save_best(draft, best)
    return keys


def _describe(index: Index, withdrawal: Withdrawal, instances: set[str], draft: Path) -> None:
    """Make a results folder of the draft."""
    manifest = index.manifest.model_copy(deep=True)
    manifest.forget(manifest.labels.keys() - {*withdrawal.labels, *withdrawal.trials})
    # Nothing is planned for the new folder, so no report should find that it lacks trials.
    manifest.comparisons = {}
    for record in manifest.labels.values():
        record.planned_trials = record.only_on = None
        record.is_being_redone = False
    manifest.instances = {name: info for name, info in manifest.instances.items() if name in instances}
    manifest.planned_instances = [name for name in manifest.planned_instances if name in instances]
    write_manifest(manifest, draft)
    save_instances(draft, stored_instances(index.folder, manifest.instances).values())
    for digest in {digest for record in manifest.labels.values() for digest in record.code_folders.values()}:
        if (index.folder / CODE_FOLDER / digest).is_dir():
            copy_folder(index.folder / CODE_FOLDER / digest, draft / CODE_FOLDER / digest)
    with replacing(draft / WITHDRAWAL_FILE) as file:
        file.write(withdrawal.model_dump_json().encode())


def finish_withdrawals(folder: Path) -> None:
    """Bring the files in line with what has been withdrawn. The caller is the folder's sole writer."""
    index = Index(folder, warn=False)
    withdrawals = index.manifest.withdrawals
    if not withdrawals:
        return
    with disk_errors(folder):
        write_manifest(index.manifest, folder)
        upgrade_parts(folder)
        list(move_withdrawn_rows(folder, withdrawals))  # a generator, which moves the rows only as it is read
        best: dict[str, Incumbent] = {}
        for _, rows in index.parts(TRIALS_FOLDER, BEST_KNOWN.names):
            keep_best(best, cheapest(rows))
        keep_best(best, saved_best(folder, withdrawals))
        save_best(folder, best)


def files_with_withdrawn_rows(folder: Path, withdrawals: list[Withdrawal]) -> list[Path]:
    everything = _unfiltered(folder)
    parts = (part for kind in PART_SCHEMAS for part in everything.parts(kind, KEY_AND_RUN))
    return [path for path, keys in parts if any(taken_by(withdrawal, keys).any() for withdrawal in withdrawals)]


def move_withdrawn_rows(folder: Path, withdrawals: list[Withdrawal]) -> Iterator[Path]:
    """Move withdrawn rows out of the part files, and yield each file once it is written.

    If the files are copied elsewhere in that order, no row is lost there either. An emptied file stays, so that a
    sync tool does not bring its old copy back.
    """
    everything = _unfiltered(folder)
    attempts_set_aside: dict[Path, set[tuple[object, ...]]] = {}  # by folder, such as set_aside/1/trials
    for path in files_with_withdrawn_rows(folder, withdrawals):
        rows = everything.read(path)
        if rows is None:
            continue
        for withdrawal in withdrawals:
            taken = taken_by(withdrawal, rows)
            if not taken.any():
                continue
            target = _folder_of(folder, withdrawal) / path.parent.name
            if target not in attempts_set_aside:
                parts = _unfiltered(target.parent).parts(target.name)
                attempts_set_aside[target] = {attempt for _, there in parts for attempt in _attempts(there)}

            # A row that `set_aside/` lacks came late, as from another machine, and is added to it.
            attempts = _attempts(rows.filter(taken))
            is_late = [attempt not in attempts_set_aside[target] for attempt in attempts]
            if any(is_late):
                target.mkdir(parents=True, exist_ok=True)
                late_file = target / f"late-{secrets.token_hex(6)}.parquet"
                write_table(rows.filter(taken).filter(is_late), late_file)
                attempts_set_aside[target].update(attempts)
                yield late_file
            rows = rows.filter(~taken)
        write_table(rows, path)
        yield path


def _unfiltered(folder: Path) -> Index:
    """Make an index that shows withdrawn rows too."""
    return Index(folder, Manifest(name="", seed=0), warn=False)


def _attempts(rows: pa.Table) -> list[tuple[object, ...]]:
    """List for each row the values that tell it from another attempt at the same trial."""
    telling = [*KEY_AND_RUN, "seconds", "cost", "outcome", "stdout", "stderr"]
    columns = rows.select([name for name in telling if name in rows.column_names]).to_pydict()
    return list(zip(*columns.values(), strict=True))
