"""Where a program runs on a node: in the config's folder, or in a copy of its files."""

import os
import platform
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from runner.programs.program_files import is_code, is_environment
from runner.programs.shared_files import FolderWatch
from runner.results.definitions.code import Code


class ProgramSite:
    """Where a program runs on this node."""

    def __init__(self, code: Code, scratch: Path) -> None:
        self.code = code
        self.scratch = scratch
        self.folder = Path(code.folders[0])
        self.environment = dict(os.environ)
        # Where the plan was made, a data file that has changed since is one that the program writes.
        self._compared = [file for name, file in code.files.items() if is_code(name, file)]
        if code.host != platform.node():
            self._compared = list(code.files.values())
        self._stamps: list[tuple[int, int]] | None = None  # the originals' sizes and times, when last unchanged

    @cached_property
    def watch(self) -> FolderWatch:
        return FolderWatch(self.folder)

    def has_the_originals(self) -> bool:
        try:
            stamps = [(one.st_size, one.st_mtime_ns) for one in (os.stat(file.origin) for file in self._compared)]
        except OSError:
            return False
        if stamps != self._stamps and all(file.is_still_there() for file in self._compared):
            self._stamps = stamps
        return stamps == self._stamps and self.folder.is_dir()

    def copy_to(self, folder: Path) -> None:
        """Python environments work only where they were made, so the copy has links to those beside the config."""
        self.code.copy_to(folder)
        for environment in self._environments:
            with suppress(OSError):
                (folder / environment.name).symlink_to(environment, target_is_directory=True)

    @cached_property
    def _environments(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if is_environment(path)]
