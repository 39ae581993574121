"""Where a program runs on a node: in the config's folder, or in a copy of its files.

Every trial must use the files that were stored for its run. So once an original differs, trials run in a copy. But a
file such as `solver.log` differs because the program itself writes it. A trial in a copy tells the two cases apart: if
it changes that file there too, the file is an output, and no reason to leave the config's folder.
"""

import os
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath, PurePosixPath

from runner.processes.originals import Originals, Stamp
from runner.programs.program_files import is_code, is_environment
from runner.programs.shared_files import FolderWatch
from runner.results.definitions.code import Code


class ProgramSite:
    def __init__(self, code: Code, scratch: Path) -> None:
        self.code = code
        self.scratch = scratch
        self.folder = Path(code.folders[0])
        self.environment = dict(os.environ)
        self.outputs: set[str] = set()  # those of its files that the program was seen to write
        self._originals = Originals(code.files)

    @cached_property
    def watch(self) -> FolderWatch:
        return FolderWatch(self.folder)

    def differing(self) -> dict[str, Stamp]:
        return {name: stamp for name, stamp in self._originals.differing().items() if name not in self.outputs}

    def copy_within(self, parent: Path, is_private: bool) -> Path:
        """Make a copy of the program's files, and return the folder that stands for the config's.

        It has links to all else in the config's folder, or if it `is_private`, only to the Python environments, which
        work only where they were made.
        """
        files = self.code.files
        steps_up = max((PurePath(name).parts.count("..") for name in files), default=0)
        copy = parent.joinpath(*["files"] * (1 + steps_up))  # so that `../data.txt` is within `parent`
        self.code.copy_to(copy)
        for name in self.code.paths_outside:
            if not os.path.isabs(name):
                _link(Path(os.path.normpath(copy / name)), copy / self.code.place(name))
        inner_folders = {folder for name in files for folder in self.code.place(name).parents}
        for folder in {PurePosixPath(), *inner_folders}:
            for path in (self.folder / folder).glob("*"):
                if is_environment(path) if is_private else path.name != "__pycache__":
                    _link(copy / folder / path.name, path)
        return copy

    def in_copy(self, word: str, copy: Path) -> str:
        """Let a command's word, such as `--from=/data/a.txt`, name the copies of files from outside the folder."""
        moved = {name: str(copy / self.code.place(name)) for name in self.code.paths_outside}
        return moved.get(word) or "".join(moved.get(part, part) for part in re.split(f"([={os.pathsep}])", word))

    def look_at_copy(self, copy: Path, differing: dict[str, Stamp], command: list[str], may_write: bool) -> str | None:
        """Note which of the files that were `differing` before a trial in this copy have proved to be outputs.

        Returns the path of one that the trial may have read from its edited original all the same, if there is one.
        """
        lost = None
        now = self.differing()
        for name, stamp in differing.items():
            file = self.code.files[name]
            is_bypassed = stamp is not None and self._bypasses_copy(name, copy, command)
            was_written = not file._replace(origin=str(copy / self.code.place(name))).is_still_there()
            if may_write and not is_code(name, file) and (was_written or (is_bypassed and now.get(name) != stamp)):
                self.outputs.add(name)
            elif is_bypassed:
                lost = file.origin
        return lost

    def _bypasses_copy(self, name: str, copy: Path, command: list[str]) -> bool:
        """Whether the program finds a file by its whole path, or goes back to the config's folder by that."""
        texts = [os.fsencode(word) for word in command]
        if os.path.isabs(name) and not any(os.fsencode(copy / self.code.place(name)) in text for text in texts):
            return True
        texts += [file.content for file in self.code.files.values() if b"\0" not in file.content]
        paths = b"|".join(re.escape(os.fsencode(path)) for path in (self.code.files[name].origin, self.folder))
        return any(re.search(rb"(%b)/?(?![\w./\\-])" % paths, text) for text in texts)


def _link(link: Path, target: Path) -> None:
    with suppress(OSError):  # the copy has that file already, or this system allows no links
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target, target_is_directory=target.is_dir())
