"""The fingerprints that earlier formats took of a user's code. They hashed less of it.

A stored fingerprint cannot be converted, as it is a hash. So today's code is hashed in each earlier way too. If that
gives the stored fingerprint, the code counts as unedited.
"""

from pathlib import Path

from runner.programs.program_files import ProgramFiles, bare_words, digest_of_files, files_behind
from runner.results.definitions.manifest import Manifest
from runner.results.upgrade.descriptions import EarlierDescriber
from runner.solvers.descriptions import digest
from runner.solvers.function_fingerprints import FunctionParts, completed
from runner.solvers.modules import fingerprint

ByFormat = dict[int, str]


def earlier_fingerprint(manifest: Manifest, label: str, by_format: ByFormat) -> str | None:
    """Choose the fingerprint of the format that stored the label."""
    return by_format.get(manifest.record(label).setup.fingerprint_format)


def earlier_fingerprints_of_function(parts: FunctionParts) -> ByFormat:
    """Format 2 hashed only the function or its module. Formats 3 to 5 added further modules and their settings."""
    counted = parts.own_files
    if counted is None:
        of_format_2 = digest(EarlierDescriber(opens_objects=False).parts(parts.function))
        describer = EarlierDescriber(opens_objects=True)
        basis = digest(describer.parts(parts.function))
        counted = describer.files
    else:
        basis = of_format_2 = fingerprint(counted)
    changes = [setting[:3] for setting in parts.settings if setting.is_change]
    described = list(EarlierDescriber(opens_objects=True).parts(changes)) if changes else []
    return {2: of_format_2} | dict.fromkeys((3, 4, 5), completed(basis, counted, parts.shipped, described))


def earlier_fingerprints_of_program(found: ProgramFiles, folder: Path) -> ByFormat:
    """Format 2 hashed the files that the command names. Format 3 followed scripts too, but knew no quoting."""
    behind: set[str] = set()
    if found.as_read.keys() - found.direct:
        behind, _ = files_behind(found.words, found.direct, folder, bare_words)
    contents = {name: file.content for name, file in found.as_read.items()}
    return {
        2: digest_of_files({name: contents[name] for name in contents.keys() & found.direct}),
        3: digest_of_files({name: contents[name] for name in contents.keys() & (found.direct | behind)}),
    }
