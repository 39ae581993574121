"""Another study's table of costs as a results folder."""

import json
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

import bcp
from bcp import formats, library
from bcp.harness import quick_bound
from bcp.messages import option, suggest, valid_text
from runner.errors import disk_errors
from runner.importing.printed_numbers import Figure, decimal_mark, readings, without_signs
from runner.importing.printed_tables import TableEntry, read_printed_table
from runner.results.definitions.identity import IMPORTED
from runner.results.definitions.manifest import InstanceInfo, LabelRecord, Manifest, new_run_id
from runner.results.reading.labels import AVERAGE, BEST, TRIAL
from runner.results.storage.best import Incumbent, cheapest, keep_best, save_best
from runner.results.storage.files import part_file_name, trial_files, write_table
from runner.results.storage.manifest_file import write_manifest
from runner.results.storage.rows import TrialRow, trial_batch
from runner.results.storage.schema import MANIFEST_FILE, TRIALS_FOLDER, UNVERIFIED
from runner.results.storage.stored_instances import save_instances, stored_instance
from runner.results.storage.writer import sole_writer

_AT_THE_LIMIT = ("TL", "T.L.", "TO", "T.O.", "TIMEOUT")


@dataclass(frozen=True)
class ImportOptions:
    """What the user says about a table. None leaves it to the table."""

    sources: list[Path] = field(default_factory=list)  # where to look for instances beside the library
    sheet: str | None = None
    encoding: str | None = None
    statistic: str | None = None
    runs: int | None = None
    decimal: str | None = None
    skip: list[str] = field(default_factory=list)


class _Known(NamedTuple):
    """An instance, and the costs that its orders can have."""

    instance: bcp.Instance
    optimum: int | None
    least: Decimal
    most: Decimal  # single cards for all demands
    step: Decimal  # every price, and so every cost, is a multiple of it


def import_table(path: Path, out: Path, options: ImportOptions) -> list[TrialRow]:
    """Check a table, and write it as a results folder. Nothing is written unless every line holds."""
    entries, is_wide = read_printed_table(path, options.sheet, options.encoding, options.skip)
    if not entries:
        raise bcp.InputError(f"{path}: there are no results under the header")
    table = _Table(path, options)
    rows = table.rows(entries, is_wide)
    with sole_writer(out), disk_errors(out):
        if trial_files(out) or (out / MANIFEST_FILE).exists():
            raise bcp.InputError(f"{out} holds results already. Import into a new folder, and report on both.")
        table.save(out, rows)
    return rows


@contextmanager
def _at(entry: TableEntry) -> Iterator[None]:
    """Add the entry's place in the table to an error."""
    try:
        yield
    except bcp.LibraryUnavailable:
        raise
    except bcp.InputError as error:
        raise bcp.InputError(f"{entry.place}: {error}") from error


def _warn(message: str) -> None:
    warnings.warn(message, bcp.DataWarning, stacklevel=3)


class _Table:
    def __init__(self, path: Path, options: ImportOptions) -> None:
        self._path = path
        self._options = options
        self._known: dict[str, _Known] = {}  # by the name in the table
        self._definitions: dict[str, dict[str, Any]] = {}  # by label
        self._counts = Counter[tuple[str, str]]()
        self._keys: set[tuple[str, str, int]] = set()

    def rows(self, entries: list[TableEntry], is_wide: bool) -> list[TrialRow]:
        figures = []
        for entry in entries:
            with _at(entry):
                if entry.instance not in self._known:
                    self._known[entry.instance] = self._find(entry.instance)
                figures.append((self._cost(entry, is_wide), self._time(entry)))
        mark = self._options.decimal or decimal_mark(figure for pair in figures for figure in pair if figure)
        costs_of = defaultdict(list)
        for entry, (cost, _) in zip(entries, figures, strict=True):
            costs_of[entry.algorithm].append((entry, cost.readings[mark]))
        self._define(costs_of, is_wide)
        rows = []
        for entry, (cost, time) in zip(entries, figures, strict=True):
            with _at(entry):
                seconds = float(time.readings[mark] * Decimal(str(entry.seconds_in_unit))) if time else None
                rows.append(self._row(entry, cost.readings[mark], seconds))
        _check_bests(entries, rows)
        return rows

    def _readings(self, what: str, text: str) -> dict[str, Decimal]:
        found = readings(text)
        stated = self._options.decimal
        if not found:
            raise bcp.InputError(f"the {what} {text[:40]!r} is not a number")
        if stated and stated not in found:
            raise bcp.InputError(f"the {what} {text} is not a number with a decimal {stated}")
        return {stated: found[stated]} if stated else found

    def _cost(self, entry: TableEntry, is_wide: bool) -> Figure:
        """Read a cost, keeping only the readings that the instance can have.

        23,140 may be twenty-three thousand or twenty-three, and seldom are both possible.
        """
        known = self._known[entry.instance]
        try:
            found = self._readings("cost", entry.cost)
            possible = {mark: cost for mark, cost in found.items() if known.least <= cost <= known.most}
            if not possible:
                raise bcp.InputError(_out_of_range(entry.cost, max(found.values()), known))
        except bcp.InputError as error:
            if not is_wide:
                raise
            remedy = f"If the column {entry.algorithm!r} holds no costs, leave it out with {option('skip')}."
            raise bcp.InputError(f"{error}. {remedy}") from error
        return Figure(entry.place, entry.cost, possible, is_cost=True)

    def _time(self, entry: TableEntry) -> Figure | None:
        if not entry.time:
            return None
        if entry.time.upper() in _AT_THE_LIMIT:
            _warn(f"{self._path}: the time {entry.time} gives no number, so it is left empty.")
            return None
        found = self._readings("time", entry.time.lstrip("<>≤≥ "))  # `<0.01` counts as 0.01, and `>3600` as 3600
        if not all(0 <= value < 10**15 for value in found.values()):
            raise bcp.InputError(f"the time {entry.time} is negative or too large")
        return Figure(entry.place, entry.time, found, is_cost=False)

    def _define(self, costs_of: dict[str, list[tuple[TableEntry, Decimal]]], is_wide: bool) -> None:
        statistics = {label: self._statistic(label, costs) for label, costs in costs_of.items()}
        unsaid = [label for label, statistic in statistics.items() if statistic is None]
        advice = f"{option('statistic', AVERAGE)} or {option('statistic', BEST)}"
        if self._options.runs not in (None, 1) and (unsaid or TRIAL in statistics.values()):
            raise bcp.InputError(f"{option('runs')} is for figures that sum up several runs; add {advice}")
        if unsaid and is_wide:
            _warn(f"each figure of {', '.join(unsaid)} is taken as one run. If it is not, import again with {advice}.")
        for label, statistic in statistics.items():
            source = valid_text(self._path.name)
            self._definitions[label] = {
                "algorithm": IMPORTED,
                "source": source,
                "time_limit": None,
                "cooperative": False,
            }
            if statistic in (AVERAGE, BEST):
                self._definitions[label] |= {"statistic": statistic, "runs": self._options.runs}

    def _statistic(self, label: str, costs: list[tuple[TableEntry, Decimal]]) -> str | None:
        """What a label's figures are: as its heading says, or the user, or the figures themselves."""
        stated = next((entry.statistic for entry, _ in costs if entry.statistic), self._options.statistic)
        if stated:
            return stated
        instances = {self._known[entry.instance].instance.name for entry, _ in costs}
        if len(instances) < len(costs) or any(entry.trial or entry.order for entry, _ in costs):
            return TRIAL
        for entry, cost in costs:
            if cost % self._known[entry.instance].step:
                _warn(f"{entry.place}: no order costs {entry.cost}, so the figures of {label} are taken as averages.")
                return AVERAGE
        return None

    def _row(self, entry: TableEntry, cost: Decimal, seconds: float | None) -> TrialRow:
        known = self._known[entry.instance]
        instance = known.instance
        definition = self._definitions[entry.algorithm]
        statistic = definition.get("statistic")
        if statistic == AVERAGE and entry.order:
            raise bcp.InputError(f"an average has no order; leave the orders out with {option('skip')}")
        order = _order(entry.order, instance, cost) if entry.order else None
        if statistic != AVERAGE and cost % known.step:
            raise bcp.InputError(
                f"no order of {instance.name} costs {entry.cost}, as all its prices are multiples of {known.step}. "
                f"If the figures are averages, add {option('statistic', AVERAGE)}."
            )
        return TrialRow(
            instance=instance.name,
            algorithm=entry.algorithm,
            trial=self._trial(entry, instance.name, statistic),
            seed=None,
            m=instance.m,
            n=instance.n,
            cost=float(cost),
            order=order,
            lower_bound=float(known.least),
            gap=float((cost - known.least) / (known.least or 1)),
            seconds=seconds,
            optimal=order is not None and cost == known.least,
            stop_reason=UNVERIFIED if order is None else IMPORTED,
            method=IMPORTED,
            parameters=json.dumps(definition),
        )

    def _trial(self, entry: TableEntry, name: str, statistic: str | None) -> int:
        label = entry.algorithm
        self._counts[name, label] += 1
        if statistic and self._counts[name, label] > 1:
            raise bcp.InputError(f"the {statistic} of {label} on {name} is listed twice")
        trial = formats.whole_number(entry.trial) if entry.trial else self._counts[name, label]
        if trial is None or not 0 <= trial < 2**31:
            raise bcp.InputError(f"the trial {entry.trial[:40]!r} is not a whole number")
        if (name, label, trial) in self._keys:
            raise bcp.InputError(f"trial {trial} of {label} on {name} is listed twice")
        self._keys.add((name, label, trial))
        return trial

    def _find(self, printed: str) -> _Known:
        name = without_signs(printed)
        instance = self._own_instance(printed) or self._own_instance(name)
        optimum = None
        if instance is None:
            instance = _library_instance(name, printed)
            optimum = library.known_optimum(instance.name)
        return _Known(
            instance,
            optimum,
            least=Decimal(optimum or quick_bound(instance)),
            most=Decimal(instance.failure_cost),
            step=Decimal(instance.prices.money(1)),
        )

    def _own_instance(self, name: str) -> bcp.Instance | None:
        folders = list(self._options.sources)
        if not library.matching(name):
            folders.append(self._path.parent)
        for folder in folders:
            if (folder / MANIFEST_FILE).exists():
                stored = stored_instance(folder, name)
                if stored:
                    return stored
            for file in (folder / name, folder / f"{name}.txt"):
                if len(name) < 200 and file.is_file():
                    return bcp.read(file)
        return None

    def save(self, out: Path, rows: list[TrialRow]) -> None:
        instances = {
            instance.name: InstanceInfo(
                fingerprint=instance.fingerprint,
                m=instance.m,
                n=instance.n,
                known_optimum=optimum,
                failure_cost=float(most),
            )
            for instance, optimum, _, most, _ in self._known.values()
        }
        best: dict[str, Incumbent] = {}
        run_id = new_run_id()
        table = pa.Table.from_batches([trial_batch([row._replace(run=run_id) for row in rows])])
        keep_best(best, cheapest(table))
        (out / TRIALS_FOLDER).mkdir(exist_ok=True)
        save_instances(out, [known.instance for known in self._known.values()])
        save_best(out, best)
        labels = {label: LabelRecord(definition=definition) for label, definition in self._definitions.items()}
        write_manifest(Manifest(name=valid_text(self._path.stem), seed=0, instances=instances, labels=labels), out)
        write_table(table, out / TRIALS_FOLDER / part_file_name(1, run_id))


def _library_instance(name: str, printed: str) -> bcp.Instance:
    matches = library.matching(name)
    if len(matches) == 1:
        return bcp.load(matches[0].name)
    hint = suggest(name, [entry.name for entry in library.matching("*")])
    if not hint.startswith("Did"):
        hint = f"Name a folder that has it with {option('instances')}, or add {option('skip', printed[:60])}."
    raise bcp.InputError(f"unknown instance {name[:60]!r}. {hint}")


def _check_bests(entries: list[TableEntry], rows: list[TrialRow]) -> None:
    """Check that `Tabu best` is not above `Tabu average`. If it is, two columns are likely to have been swapped."""
    costs = {(row.instance, row.algorithm): row.cost for row in rows}
    for entry, row in zip(entries, rows, strict=True):
        average = f"{entry.algorithm.removesuffix(BEST)}{AVERAGE}"
        if entry.statistic == BEST and row.cost > costs.get((row.instance, average), row.cost):
            raise bcp.InputError(f"{entry.place}: {entry.algorithm} is above {average}. Are the columns swapped?")


def _out_of_range(text: str, cost: Decimal, known: _Known) -> str:
    name = known.instance.name
    if cost < known.least:
        return f"the cost {text} is under the lower bound of {name}, which is {known.least:,}"
    return f"no order of {name} costs {text}: even single cards for all demands cost only {known.most:,}"


def _order(text: str, instance: bcp.Instance, cost: Decimal) -> list[int]:
    rows = [formats.whole_number(word) for word in re.findall(r"[^\s,;()\[\]]+", text)]
    if None in rows:
        raise bcp.InputError("the order holds something other than row numbers")
    order = [int(row or 0) for row in rows]
    if sorted(order) == list(range(1, instance.m + 1)):
        warnings.warn("orders that number the rows from 1 are stored from 0.", bcp.DataWarning, stacklevel=2)
        order = [row - 1 for row in order]
    true_cost = bcp.evaluate(instance, order)
    if true_cost != cost:
        raise bcp.InputError(f"the stated cost is {cost:,}, but the order costs {true_cost:,}")
    return order
