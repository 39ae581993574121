"""The keys of an algorithm that the runner applies itself, and what happens if the solver has one of the same name."""

import re
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from bcp.validation import OptionError, Options

_SIZE = re.compile(r"([0-9]+\.?[0-9]*) ?([KMGT])(I?B)?")


def _as_bytes(value: object) -> object:
    """`2 GB`, `2G` and `2 GiB` are all 2^31, as in Slurm and Java. A bare number is refused: it may mean either."""
    if value is None:
        return None
    if not isinstance(value, str) or not (size := _SIZE.fullmatch(value.strip().upper())):
        raise ValueError(f"expected a size with its unit, such as 500 MB or 2 GB, not {value!r}")
    return int(float(size[1]) * 1024 ** ("KMGT".index(size[2]) + 1))


def _one_or_more(value: object) -> object:
    return [value] if type(value) is int else value


def _as_title(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


class Rules(Options):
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
        """Those that can change a result, and are not at their defaults."""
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


def _is_valid(key: str, value: Any) -> bool:
    try:
        Rules.checked({key: value})
    except OptionError:
        return False
    return True
