"""A config as it was given, by a file or by a dict."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from bcp.messages import valid_text
from bcp.validation import OptionError
from runner.planning.config import find_config
from runner.planning.yaml_file import YamlFile
from runner.solvers.arguments import plain

GivenConfig = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    content: Any  # with plain values, and not yet checked
    name: str
    home: Path  # to which its paths are relative
    as_typed: Mapping[str, Any] = field(default_factory=dict)  # the content before its values were made plain
    file: YamlFile | None = None

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Add the file and the line to a mistake that the block finds in the config."""
        try:
            yield
        except OptionError as error:
            if self.file is None:
                raise
            raise self.file.locate(error) from None  # the cause may quote the config, with the keys of an address


def read_source(config: GivenConfig, name_of_a_dict: str = "experiment") -> Source:
    """Read a config's file, a shipped config or a dict."""
    if isinstance(config, Mapping):
        return Source(plain(config), name_of_a_dict, Path.cwd(), config)
    path = find_config(fspath(config))
    file = YamlFile(path)
    return Source(file.content, valid_text(path.stem), path.parent, file.as_written, file)
