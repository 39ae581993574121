"""From a config's `instances` to instances: library names and patterns, files and folders."""

import glob
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import yaml

import bcp
from bcp import library
from bcp.formats import INSTANCE_SUFFIXES, parse_costs, price
from bcp.library import DownloadFailed
from bcp.messages import as_key, listed, options_spelt
from bcp.validation import KeyPath, OptionError
from runner.planning.config import Config, FileSource, LibrarySource

# Up to here, the float64 column `cost` gives back every digit.
_MAX_STORED_COST = 10**15


class Selection(NamedTuple):
    instances: list[bcp.Instance]
    known_optima: dict[str, int]
    stand_in_cause: str | None  # why the library's instances were replaced, if they were


class _FromLibrary(NamedTuple):
    entry: library.Entry
    costs: list[Decimal] | None = None


class _FromFile(NamedTuple):
    instance: bcp.Instance
    path: Path


def select_instances(config: Config, folder: Path) -> Selection:
    """Load the instances that a config names. Paths are relative to `folder`, the config's."""
    wanted: list[_FromLibrary | _FromFile | bcp.Instance] = []
    common_costs = _costs(config.costs, ("costs",))
    for index, source in enumerate(config.instances):
        try:
            wanted += _expand(source, folder, common_costs)
        except OptionError as error:
            raise error.within("instances", index) from None
        except bcp.InputError as error:
            raise OptionError(("instances", index), str(error)) from error

    from_library = [item for item in wanted if isinstance(item, _FromLibrary)]
    unpriced = [item.entry.name for item in from_library if not item.costs]
    if common_costs and unpriced:
        message = (
            f"`costs` is for files: library instances such as {unpriced[0]} keep the library's prices. "
            f"For other prices, list them as {{library: {unpriced[0]}, costs: [...]}}."
        )
        warnings.warn(message, bcp.DataWarning, stacklevel=2)
    entries = list(dict.fromkeys(item.entry for item in from_library))
    loaded = _load_from_library(entries, allow_stand_ins=config.stand_ins)

    by_entry = dict(zip(entries, loaded.instances, strict=True))
    instances: dict[str, bcp.Instance] = {}
    files: dict[str, list[Path]] = defaultdict(list)  # by the name of their instance
    for item in wanted:
        if isinstance(item, _FromLibrary):
            instance = _priced(by_entry[item.entry], item.costs)
        elif isinstance(item, _FromFile):
            instance = item.instance
            files[instance.name].append(item.path)
        else:
            instance = item
        if instances.setdefault(instance.name, instance).fingerprint != instance.fingerprint:
            raise OptionError(("instances",), _name_clash(instance.name, files[instance.name], folder))
    return loaded._replace(instances=list(instances.values()))


def _load_from_library(entries: list[library.Entry], allow_stand_ins: bool) -> Selection:
    try:
        instances = library.load_many(entries)
        optima = {entry.name: library.known_optimum(entry.name) for entry in entries}
    except bcp.LibraryUnavailable as error:
        if not allow_stand_ins or isinstance(error, DownloadFailed):
            raise
        return Selection(list(map(library.stand_in, entries)), known_optima={}, stand_in_cause=str(error))
    known_optima = {name: cost for name, cost in optima.items() if cost is not None}
    return Selection(instances, known_optima, stand_in_cause=None)


def _name_clash(name: str, files: list[Path], folder: Path) -> str:
    """Show how to name the instances. Names that we made up would change, and seeds with them, as files are added."""
    fact = f"two different instances are named {name!r}"
    if not files:
        return f"{fact}; give one another `name`, as in bcp.Instance(matrix, costs, name=...)"
    paths = [(file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix() for file in files]
    entry = {"path": paths[-1], "name": f"{name}-2"}
    example = yaml.safe_dump(
        entry, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    ).strip()
    return (
        f"{fact} (from {listed(list(dict.fromkeys(paths)), 3)}). "
        f"In place of its folder or pattern, list a file by itself to give it a `name` of its own: {example}"
    )


def _priced(instance: bcp.Instance, costs: list[Decimal] | None) -> bcp.Instance:
    """Give an instance other prices. They make another problem, so they show in its name."""
    if costs is None:
        return instance
    priced = bcp.Instance(instance.matrix, costs)
    priced.name = f"{instance.name} at {'/'.join(map(str, priced.costs))}"
    _check_storable(priced, priced.name)
    return priced


def _check_storable(instance: bcp.Instance, source: object) -> None:
    if instance.prices.units[0] * instance.prices.unit * instance.m * instance.n >= _MAX_STORED_COST:
        raise bcp.InputError(f"{source}: costs could pass the 15 digits that results store; use a larger price unit")


def _costs(given: object, place: KeyPath) -> list[Decimal] | None:
    if given is None:
        return None
    try:
        costs = [price(str(cost)) for cost in given] if isinstance(given, list) else parse_costs(str(given))
        bcp.Instance([[0]], costs)  # checks them
    except bcp.InputError as error:
        raise OptionError(place, str(error)) from None
    return costs


def _expand(
    source: object, folder: Path, common_costs: list[Decimal] | None
) -> list[_FromLibrary] | list[_FromFile] | list[bcp.Instance]:
    if isinstance(source, bcp.Instance):
        _check_storable(source, source.name)
        return [source]
    entries = library.matching(source) if isinstance(source, str) else []
    if entries:
        return [_FromLibrary(entry) for entry in entries]
    if isinstance(source, dict) and "library" in source:
        priced = LibrarySource.checked(source)
        entries = library.matching(priced.library) or [library.entry(priced.library)]
        return [_FromLibrary(entry, _costs(priced.costs, ("costs",))) for entry in entries]
    options = FileSource.checked({"path": source} if isinstance(source, str | PathLike) else source)
    paths = _paths(options.path, folder)
    if options.name and len(paths) > 1:
        raise OptionError(("name",), f"one name cannot serve {len(paths)} files")
    costs = _costs(options.costs, ("costs",)) or common_costs
    return [_FromFile(_read(path, options, costs), path) for path in paths]


def _paths(pattern: str, folder: Path) -> list[Path]:
    path = folder / Path(pattern).expanduser()
    if path.is_dir():
        found = _ordinary_files(file for file in path.iterdir() if file.suffix.lower() in INSTANCE_SUFFIXES)
        if found:
            return found
        raise bcp.InputError(f"the folder {path} holds no {', '.join(INSTANCE_SUFFIXES)} file")
    if path.exists():
        return [path]
    matches = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)
    found = _ordinary_files(folder / match for match in matches)
    if found:
        return found
    if not path.suffix and "/" not in pattern:
        library.entry(pattern)  # raises, with the nearest name
    raise bcp.InputError(f"nothing matches {path}; paths are relative to the config's folder")


def _ordinary_files(paths: Iterable[Path]) -> list[Path]:
    """Leave out folders, the lock files of Excel and LibreOffice, and what Windows and macOS leave in folders."""
    litter = ("thumbs.db", "desktop.ini")
    kept = (path for path in paths if not path.name.startswith((".", "~$")) and path.name.lower() not in litter)
    return sorted((path for path in kept if not path.is_dir()), key=str)


def _read(path: Path, options: FileSource, costs: list[Decimal] | None) -> bcp.Instance:
    with options_spelt(as_key):
        instance = bcp.read(path, costs, **options.model_dump(exclude={"path", "name", "costs"}))
    _check_storable(instance, path)
    in_paper = (name for name, row in library.published().items() if row.fingerprint == instance.fingerprint)
    instance.name = options.name or next(in_paper, instance.name)
    return instance
