"""The variants of one entry of `algorithms`, and their labels."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bcp.validation import OptionError
from runner.planning.as_typed import Settings, lost_in_plain_values
from runner.planning.config import MAX_ALGORITHMS, MAX_LABEL_LENGTH
from runner.programs.command import placeholders
from runner.results.definitions.budget import Budget


class Variant(NamedTuple):
    """One combination of a sweep's values; an entry with no sweep has one variant."""

    label: str
    plain_label: str  # of its plain values, with `True` for `on` and every digit of a float
    swept: Settings  # its own values, plain
    given: dict[str, object]  # all its settings as they were typed


def sweep_variants(
    key: str, settings: Settings, sweep: dict[str, list[Any]], given: Mapping[str, Any]
) -> list[Variant]:
    """List the variants of an entry.

    `given` is the entry as it was typed, or empty if nothing more is known than its plain `settings`.
    """
    if math.prod(map(len, sweep.values())) > MAX_ALGORITHMS:
        raise OptionError(("sweep",), f"the sweep is over the limit of {MAX_ALGORITHMS} algorithms")
    fixed = sweep.keys() & settings.keys()
    if fixed:
        raise OptionError(("sweep", min(fixed)), "this parameter also has a fixed value; remove one of the two")
    given_sweep = given.get("sweep") or {}
    choices = [list(zip(values, given_sweep.get(name, values), strict=True)) for name, values in sweep.items()]
    variants = []
    for combination in product(*choices):
        swept = {name: value for name, (value, _) in zip(sweep, combination, strict=True)}
        as_given = {name: typed for name, (_, typed) in zip(sweep, combination, strict=True)}
        plain_label = _label(key, {name: _plain_text(value) for name, value in swept.items()})
        texts = {name: _text(value, as_given[name]) for name, value in swept.items()}
        texts |= {name: word.replace(",", "+") for name, word in _own_words(settings | swept, as_given).items()}
        variants.append(Variant(_label(key, texts), plain_label, swept, {**given, **as_given}))
    uses = Counter(variant.label for variant in variants)
    # A label that rounding has given to two values stands for neither.
    return [variant._replace(label=variant.plain_label) if uses[variant.label] > 1 else variant for variant in variants]


def _label(key: str, texts: dict[str, str]) -> str:
    label = " ".join([key, *(f"{name}={text}" for name, text in texts.items())])
    if len(label) > MAX_LABEL_LENGTH:
        raise OptionError(
            ("sweep",) if texts else (),
            f"a label would have {len(label):,} characters, and the limit is {MAX_LABEL_LENGTH:,}. "
            "Give such a value an entry of its own, under a short label.",
        )
    return label


def _plain_text(value: object) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)


def _text(value: object, given: object = None) -> str:
    """Write a value for a label, without the digits that only rounding has made, as in 0.30000000000000004."""
    if isinstance(value, list):
        return "+".join(str(item) if isinstance(item, list) else _text(item) for item in value)
    if isinstance(given, np.floating) and given.itemsize < 8:
        return str(given)
    if isinstance(value, float):
        rounded = float(f"{value:.12g}")
        if math.isclose(rounded, value, rel_tol=1e-14):
            return str(rounded)
    return str(value)


def _own_words(settings: Settings, as_given: Mapping[str, object]) -> dict[str, str]:
    """Find the swept parameters that a program gets in another spelling than their plain one, with that spelling."""
    command = settings.get("command")
    if not isinstance(command, list):
        return {}
    names = placeholders(list(map(str, command))).intersection(as_given).difference(Budget._fields)
    return lost_in_plain_values({name: settings[name] for name in names}, as_given, is_program=True)
