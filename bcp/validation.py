"""Options checked by pydantic, with errors in words that a user can act on."""

from collections.abc import Mapping
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from bcp.errors import InputError
from bcp.messages import suggest

KeyPath = tuple[str | int, ...]


class OptionError(InputError):
    """An option is wrong. `place` is the path of keys and list indices to its value."""

    def __init__(self, place: KeyPath, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place).lstrip(".")
        return f"{path}: {self.cause}" if path else self.cause

    def within(self, *outer: str | int) -> "OptionError":
        return OptionError((*outer, *self.place), self.cause)


class Options(BaseModel):
    # A traceback must not quote the input, which may hold the keys of an address.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, hide_input_in_errors=True
    )

    @classmethod
    def checked(cls, given: object) -> Self:
        """Build the options, or raise OptionError for the first mistake.

        A misspelt key comes before the missing one that it explains.
        """
        if not isinstance(given, Mapping):
            raise OptionError((), f"expected keys with values, such as `{next(iter(cls.model_fields))}: ...`")
        for key, value in given.items():
            if key not in cls.model_fields:
                raise OptionError((str(key),), f"unknown key. {suggest(key, cls.model_fields)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise OptionError((key,), f"{str(value).lower()} is not a valid value here")
            for kind in get_args(cls.model_fields[key].annotation):  # options within options get the same care
                if isinstance(kind, type) and issubclass(kind, Options) and value is not None:
                    try:
                        kind.checked(value)
                    except OptionError as error:
                        raise error.within(key) from None
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            mistake = error.errors()[0]
            raise OptionError(mistake["loc"], _explain(mistake)) from error


def _explain(mistake: Mapping[str, Any]) -> str:
    given = repr(mistake["input"])[:60]
    if mistake["type"] == "missing":
        return "this key is required"
    if mistake["type"] == "literal_error":
        choices = mistake["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"unknown value {given}. {suggest(mistake['input'], choices)}"
    if mistake["type"] == "value_error":
        return str(mistake["ctx"]["error"])
    if mistake["type"] in ("list_type", "tuple_type"):
        return f"should be a list such as [a, b], not {given}"
    return f"{mistake['msg'].removeprefix('Input ').replace('Tuple', 'List')}, not {given}"
