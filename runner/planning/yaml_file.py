"""A YAML file as plain values, with the line of each, read as people write it."""

import re
import warnings
from collections.abc import Callable, Collection
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from bcp import DataWarning, InputError
from bcp.formats import read_text
from bcp.messages import valid_text
from bcp.validation import KeyPath, OptionError
from runner.planning.anchors import anchor_holders
from runner.planning.config import names_program

MAX_BYTES = 2**20
MAX_VALUES = 100_000  # with every alias expanded
MAX_CHARACTERS = 4 * MAX_BYTES  # of all keys and values, with every alias expanded
_MAX_DEPTH = 32
_ITEM = 0  # stands for any index of a list
_QUOTED_OR_ODD_SPACE = re.compile(r"""(?<!\w)("[^"\n]*"|'[^'\n]*')|\t|\N{NO-BREAK SPACE}""")
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,(\d{1,2}|\d{4,})")


class YamlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[KeyPath, int] = {}
        self._text = _without_tabs(read_text(path, MAX_BYTES))
        try:
            root = yaml.compose(self._text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            line = mark.line + 1 if mark else 1
            message = f"{path}, line {line}: not valid YAML: {error.problem}."
            if "alias" in f"{error.context}{error.problem}":
                message += " Put quotes around a value that starts with *."
            raise InputError(message) from None  # the cause quotes the line, which may hold the keys of an address
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error
        self._programs: Collection[str] = ()
        self.as_written = self._document(root, _written)  # the content, with numbers and switches as their text
        self._programs = _labels_of_programs(self.as_written)
        self.content = self._document(root, _scalar)
        for key, is_used in anchor_holders(root, self._text).items():
            self._leave_out_holder(valid_text(key), is_used)

    def _leave_out_holder(self, key: str, is_used: bool) -> None:
        del self.content[key]
        del self.as_written[key]
        if not is_used:
            cause = "no alias uses its anchor, so it has no effect. Merge it into an entry with `<<: *ANCHOR`."
            warnings.warn(str(self.locate(OptionError((key,), cause))), DataWarning, stacklevel=2)

    def _document(self, root: yaml.Node | None, read_scalar: Callable[[yaml.ScalarNode], object]) -> Any:
        self._values = 0
        self._characters = 0
        self._read_scalar = read_scalar
        return None if root is None else self._value(root, ())

    def locate(self, error: OptionError) -> InputError:
        """Add the file to an error, and the line of its place or of the nearest key above that."""
        for length in range(len(error.place), 0, -1):
            line = self._lines.get(error.place[:length])
            if line is not None:
                return InputError(f"{self.path}, line {line}: {error}")
        return InputError(f"{self.path}: {error}")

    def _value(self, node: yaml.Node, place: KeyPath) -> object:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._values += 1
        if isinstance(node, yaml.ScalarNode):
            self._characters += len(node.value)
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS or len(place) > _MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values, {MAX_CHARACTERS:,} characters or {_MAX_DEPTH} levels"
            raise InputError(f"{self.path}: with its aliases expanded, the file is over the limit of {limits}")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        keys = _keys(place)
        if isinstance(node, yaml.ScalarNode):
            return valid_text(node.value) if _is_text(node, keys, self._programs) else self._read_scalar(node)
        if keys in (["costs"], ["instances", _ITEM, "costs"]) and node.flow_style:  # type: ignore[attr-defined]
            # As text, so that prices stay exact and decimal commas are not taken for separators.
            written = self._text[node.start_mark.index : node.end_mark.index]
            return re.sub(r"""#.*|["']""", "", written[written.index("[") :])
        self._doubt_commas_within_numbers(node.value, place)
        return [self._value(item, (*place, index)) for index, item in enumerate(node.value)]

    def _number_cut_between(self, first: yaml.Node, second: yaml.Node) -> str | None:
        """Give what reads as one number, such as 0,95, where YAML's braces or brackets make two values of it."""
        comma = first.end_mark.index
        if second.start_mark.index == comma + 1 and re.fullmatch(r"\d,\d", self._text[comma - 1 : comma + 2]):
            return self._text[first.start_mark.index : second.end_mark.index]
        return None

    def _doubt_commas_within_numbers(self, items: list[yaml.Node], place: KeyPath) -> None:
        """[1,2,3] is three numbers, but the spaces of [0,25, 1,5] suggest two."""
        numbers = [self._number_cut_between(*pair) for pair in pairwise(items)]
        if any(numbers) and not all(numbers):
            number = next(filter(None, numbers))
            cause = f"{number} is read as two values. Write {number.replace(',', '.')} if you mean one."
            warnings.warn(str(self.locate(OptionError(place, cause))), DataWarning, stacklevel=2)

    def _mapping(self, node: yaml.MappingNode, place: KeyPath) -> dict[str, object]:
        for (key, value), (next_key, next_value) in pairwise(node.value):
            number = self._number_cut_between(value, next_key)
            if number and not next_value.value:
                cause = f"within braces a comma ends the value, so write {number.replace(',', '.')} for {number}"
                raise self.locate(OptionError((*place, str(key.value)), cause))
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        for key, value in node.value:
            name = valid_text(key.value) if isinstance(key, yaml.ScalarNode) else "?"
            self._characters += len(name)
            self._lines[*place, name] = key.start_mark.line + 1
            if name in own or name == "?":
                raise self.locate(OptionError((*place, name), "this key is given twice, or is not a plain word"))
            content = self._value(value, (*place, name))
            if name != "<<":
                own[name] = content
                continue
            for source in content if isinstance(content, list) else [content]:
                if not isinstance(source, dict):
                    raise self.locate(OptionError((*place, name), "only keys with values can be merged"))
                merged = source | merged
        return merged | own


def _keys(place: KeyPath) -> list[str | int]:
    """Find a value's place in the config's schema. Neither merging it by `<<` nor sweeping it changes its meaning."""
    keys = [
        _ITEM if isinstance(key, int) else key
        for before, key in pairwise(("", *place))
        if key != "<<" and not (before == "<<" and isinstance(key, int))
    ]
    match keys:
        case ["algorithms", label, "sweep", name, int(), *within]:
            return ["algorithms", label, name, *within]
    return keys


def _labels_of_programs(config: object) -> list[str]:
    """Only in their entries are `command` and `files` our keys. A function may have parameters of these names."""
    match config:
        case {"algorithms": dict(entries)}:
            return [
                label for label, entry in entries.items() if isinstance(entry, dict) and names_program(label, entry)
            ]
    return []


def _is_text(node: yaml.ScalarNode, keys: list[str | int], programs: Collection[str]) -> bool:
    """Names, labels, paths and prices stay as they are written: `007` is not 7 there, and `no` is not false.

    The whole place decides, and never a key's name alone, which may also be that of a user's label or parameter.
    """
    is_spelt_out_in_a_list = bool(node.value) and keys[-1:] == [_ITEM]  # as is the word in `[./solver, null]`
    if node.tag.endswith(":null") and not is_spelt_out_in_a_list:
        return False
    match keys:
        case ["instances", _, "stations_in_rows"] | ["comparisons", _, "published" | "per_instance"]:
            return False
        case ["instances" | "costs" | "comparisons" | "output" | "tuned", *_] | ["tuning", "algorithm" | "parameters"]:
            return True
        case ["algorithms"] | ["algorithms", _] | ["algorithms", _, "algorithm"]:
            return node.value not in ("true", "false")
        case ["algorithms", label, "command", int()] | ["algorithms", label, "files", *_]:
            return label in programs
    return False


def _written(node: yaml.ScalarNode) -> str | None:
    return None if _scalar(node) is None else valid_text(node.value)


def _scalar(node: yaml.ScalarNode) -> str | float | None:
    """Unlike YAML 1.1, take 010 for ten and 1e6 for a number, and leave dates and 1:30 as text."""
    text = valid_text(node.value)
    if node.style or len(text) > 100:
        return text
    if node.tag.endswith(":null"):
        return None
    if node.tag.endswith(":bool"):
        return text.lower() in ("true", "yes", "on")
    if re.fullmatch(r"[+-]?\d+(_\d+)*", text):
        return int(text)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) or _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    return text


def _without_tabs(text: str) -> str:
    """Replace tabs, which YAML forbids, and no-break spaces. Those between quotes are part of a value, and stay.

    Where tabs are mixed with spaces in the indentation, YAML's error stands.
    """
    mixed = re.search(r"^[ \xa0]+[^\s#]", text, re.MULTILINE) and re.search(r"^ *\t\s*[^\s#]", text, re.MULTILINE)
    spaces = {"\N{NO-BREAK SPACE}": " ", "\t": "\t" if mixed else "    "}
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: spaces.get(found[0], found[0]), text)
