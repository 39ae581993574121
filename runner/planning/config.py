"""The keys of an experiment's config. `docs/reference/configs.md` describes them."""

import re
from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, WrapValidator

from bcp import InputError, Instance
from bcp.formats import Names
from bcp.harness import EvaluatorKind
from bcp.limits import DEFAULT_CACHE_MB, MAX_CACHE_MB
from bcp.messages import suggest
from bcp.validation import OptionError, Options
from runner.results.definitions.budget import Budget
from runner.results.definitions.formulas import tidy
from runner.results.definitions.identity import PROGRAM
from runner.solvers.finder import import_path

MAX_TRIALS = 50_000_000  # in all; the driver keeps a byte for each
MAX_ALGORITHMS = 1000
MAX_LABEL_LENGTH = 10_000  # characters; every row of the results repeats its label
_SIZE = re.compile(r"([0-9]+\.?[0-9]*) ?([KMGT])(I?B)?")


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | PathLike | Instance) else value


def _as_labelled(value: object) -> object:
    """`[gvns, sa]` is short for `{gvns: {}, sa: {}}`. Functions of one name are told apart by their modules."""
    value = _as_list(value)
    if not isinstance(value, list):
        return value
    if not all(callable(name) or isinstance(name, str) for name in value):
        raise ValueError("write each algorithm as `label: {parameter: value}`, with no dash before it")
    names = list(map(_name_of, value))
    labelled: dict[str, Any] = {}
    for name, algorithm in zip(names, value, strict=True):
        is_shared = any(name == twin and algorithm != other for twin, other in zip(names, value, strict=True))
        label = import_path(algorithm) if is_shared and callable(algorithm) else name
        if labelled.setdefault(label, algorithm) != algorithm:
            raise ValueError(f'two of them are named {label}, so give each a label: {{"first": ..., "second": ...}}')
    return {label: algorithm if callable(algorithm) else None for label, algorithm in labelled.items()}


def _name_of(algorithm: object) -> str:
    """A partial or a callable object has no name, and its text may hold an address that differs from run to run."""
    name = getattr(algorithm, "__name__", str(algorithm))
    return re.sub(r" at 0x\w+", "", name)


def _name_or_function(value: object) -> object:
    if value is None or callable(value) or (isinstance(value, str) and value):
        return value
    raise ValueError(f"expected a name or a function, not {value!r}")


def _as_words(value: object) -> object:
    if isinstance(value, str):
        raise ValueError('no shell reads it, so write it as a list: [./solver, "{instance}", "{seed}"]')
    return value


def _no_file(value: object) -> object:
    if isinstance(value, str):
        raise ValueError("write the options of that file here, as in `scenario: {firstTest: 5}`")
    return value


def _as_text(value: object) -> object:
    if isinstance(value, dict) and list(value.values()) == [None]:
        raise ValueError(f'put quotes around a placeholder: "{{{next(iter(value))}}}"')
    return str(value) if type(value) is int or isinstance(value, PathLike) else value


def _or_formula(value: object, as_number: Callable[[object], object]) -> object:
    """A formula stays a string. The plan checks its value on each instance."""
    if isinstance(value, str) and not value.strip().isdigit():
        value = tidy(value)
        if isinstance(value, str):
            return value
    return as_number(value)


def _as_bytes(value: object) -> object:
    """`2 GB`, `2G` and `2 GiB` are all 2^31, as in Slurm and Java. A bare number is refused: it may mean either."""
    if value is None:
        return None
    size = _SIZE.fullmatch(value.strip().upper()) if isinstance(value, str) else None
    if not size:
        raise ValueError(f"expected a size with its unit, such as 500 MB or 2 GB, not {value!r}")
    return int(float(size[1]) * 1024 ** ("KMGT".index(size[2]) + 1))


def _one_or_more(value: object) -> object:
    return [value] if type(value) is int else value


def _as_title(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


Word = Annotated[str, BeforeValidator(_as_text)]
Text = Annotated[Word, StringConstraints(min_length=1)]
Patterns = Annotated[list[Text], BeforeValidator(_as_list)]
Trials = Annotated[int, Field(ge=1, le=MAX_TRIALS)]


class FileSource(Options):
    """An entry of `instances` that needs more than a path."""

    path: Text
    name: Text | None = None
    costs: Any = None
    stations_in_rows: bool = False
    names: Names | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    list_columns: Text | list[Text] | None = None
    keep: Patterns | None = None
    skip: Patterns | None = None


class LibrarySource(Options):
    """An entry of `instances` that gives library instances other prices."""

    library: Text
    costs: Any


class AlgorithmEntry(Options):
    """What an entry of `algorithms` holds beside the algorithm's own parameters."""

    algorithm: Annotated[Any, AfterValidator(_name_or_function)] = None
    trials: Trials | None = None
    time_limit: Annotated[Annotated[float, Field(gt=0)] | None, WrapValidator(_or_formula)] = None
    max_evaluations: Annotated[Annotated[int, Field(ge=1, le=10**18)] | None, WrapValidator(_or_formula)] = None
    evaluator: EvaluatorKind | None = None
    cooperative: bool = False
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)

    @property
    def budget(self) -> Budget:
        return Budget.from_settings(dict(self))


class Rules(Options):
    """The keys of an algorithm that the runner applies itself, unless the solver has a parameter of that name."""

    timeout: float | None = Field(None, gt=0)
    restart: bool = False
    cores: int = Field(1, ge=1, le=4096)
    title: Annotated[str | None, BeforeValidator(_as_title)] = Field(None, min_length=1)
    memory_limit: Annotated[int | None, BeforeValidator(_as_bytes)] = Field(None, gt=0)
    private_folder: bool = False
    exit_codes: Annotated[list[int], BeforeValidator(_one_or_more)] = Field([0], min_length=1)
    grace: float = Field(0, ge=0)

    @property
    def deciding(self) -> dict[str, Any]:
        """The rules that can change a result, and are not at their defaults."""
        return self.model_dump(exclude_defaults=True, exclude={"timeout", "title"})


FOR_ANY = "timeout", "restart", "cores", "title"
FOR_FUNCTIONS = (*FOR_ANY, "memory_limit")
FOR_PROGRAMS = tuple(Rules.model_fields)


def take_rules(parameters: dict[str, Any], keys: Collection[str], also_the_solvers: Collection[str] = ()) -> Rules:
    """Move these keys out of `parameters`. Those that are `also_the_solvers` stay there as well.

    Such a key may mean something else to the solver, as in `grace: slow`. A value that is not ours is left to it.
    """
    given = {}
    for key in [key for key in keys if key in parameters]:
        if key not in also_the_solvers:
            given[key] = parameters.pop(key)
        elif _is_valid(key, parameters[key]):
            given[key] = parameters[key]
    return Rules.checked(given)


def _is_valid(key: str, value: object) -> bool:
    try:
        Rules.checked({key: value})
    except OptionError:
        return False
    return True


def names_program(label: str, entry: Mapping[str, Any]) -> bool:
    """Whether an entry with a `command` is a program's. Otherwise that is a parameter of a function."""
    return entry.get("algorithm") == PROGRAM if entry.get("algorithm") else ":" not in label


class ProgramEntry(Options):
    command: Annotated[list[Word], BeforeValidator(_as_words)] = Field(min_length=1)
    files: Patterns | None = None


class TuningEntry(Options):
    """What `bcp tune` tunes, and with how many trials."""

    algorithm: Text  # a label of the config
    parameters: Text  # irace's parameter file
    budget: Trials
    digits: int = Field(4, ge=1, le=15)  # decimal places of real parameters
    scenario: Annotated[dict[str, Any], BeforeValidator(_no_file)] = Field(default_factory=dict)  # irace's own options


class Config(Options):
    instances: Annotated[list[Any], BeforeValidator(_as_list)] = Field(min_length=1)
    algorithms: Annotated[dict[str, Any], BeforeValidator(_as_labelled)] = Field(min_length=1)
    comparisons: dict[str, Any] = Field(default_factory=dict)
    print_by_instance: bool = False
    costs: Any = None
    trials: Trials = 1
    seed: int = Field(1, ge=0, lt=2**63)
    evaluator: EvaluatorKind = "simd"
    cache_mb: float = Field(DEFAULT_CACHE_MB, ge=0, le=MAX_CACHE_MB)
    output: Text | None = None
    stand_ins: bool = False
    tuning: TuningEntry | None = None
    tuned: dict[str, Text] = Field(default_factory=dict)  # by label, the folder of the tuning whose winner it takes


def shipped_configs() -> dict[str, Path]:
    packaged = Path(__file__).parent.parent / "configs"
    folder = packaged if packaged.is_dir() else packaged.parent.parent / "configs"  # the latter in a checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str) -> Path:
    """A file, or else the shipped config of that name."""
    path = Path(name).expanduser()
    shipped = shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    if name in shipped:
        return shipped[name]
    raise InputError(
        f"{name}: there is no such file, and no shipped config of that name. {suggest(path.stem, shipped)}"
    )
