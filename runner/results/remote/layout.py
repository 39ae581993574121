"""How an address differs from a results folder: no file is written by two runs, so none needs a lock.

    trials/part-00001-RUN.parquet    likewise in failures/ and logs/
    runs/RUN/experiment.json         with instances.parquet and best_known.parquet
    runs/RUN/heartbeat.json          written first, and then every few seconds while the run lasts
    code/DIGEST/                     the same from any run
    set_aside/N/                     a results folder; its withdrawal.json is written last

The three files of `runs/RUN/` are also copied to the top, so that a download of it all is a results folder. Those
copies are read only for part files that belong to no run, as in a folder that was uploaded by hand.

There are two exceptions to the rule. Any run takes withdrawn rows out of the part files that still have them, and it
gives those of older formats today's columns.
"""

import re
from pathlib import Path

from runner.results.definitions.manifest import RUN_ID
from runner.results.storage.schema import (
    BEST_KNOWN_FILE,
    CODE_FOLDER,
    INSTANCES_FILE,
    MANIFEST_FILE,
    PART_SCHEMAS,
    RUNS_FOLDER,
    SET_ASIDE_FOLDER,
    WITHDRAWAL_FILE,
)

RUN_HEARTBEAT = "heartbeat.json"
CODE_INDEX = "index.json"  # uploaded last, so that code without it counts as absent
SUMMARY_FILES = (INSTANCES_FILE, BEST_KNOWN_FILE, MANIFEST_FILE)  # in the order of their upload
_RUN = r"[0-9]{5}-[0-9a-f]+"


def is_stored(name: str) -> bool:
    """Whether a file at an address is part of the results. Others may share the place with them."""
    top = name.partition("/")[0]
    if top == SET_ASIDE_FOLDER:
        return bool(re.fullmatch(f"{SET_ASIDE_FOLDER}/[0-9]+/{WITHDRAWAL_FILE}", name))
    return name in SUMMARY_FILES or top in (*PART_SCHEMAS, RUNS_FOLDER, CODE_FOLDER)


def run_names(objects: Path) -> list[str]:
    """List the runs in a download of an address, oldest first."""
    names = (path.parent.name for path in objects.glob(f"{RUNS_FOLDER}/*/{MANIFEST_FILE}"))
    return sorted(name for name in names if re.fullmatch(_RUN, name))


def new_run_name(objects: Path, run_id: str) -> str:
    """Make a name that sorts after those of the downloaded runs, whatever the machines' clocks say."""
    last = max((int(name.partition("-")[0]) for name in run_names(objects)), default=0)
    return f"{last + 1:05}-{run_id}"


def part_name(part: Path, run: str) -> str:
    return f"{part.parent.name}/{re.sub(f'-{RUN_ID}$', '', part.stem)}-{run}.parquet"


def run_of_part(part: Path) -> str | None:
    match = re.fullmatch(f"part-[0-9]+-({_RUN})", part.stem)
    return match[1] if match else None
