"""Looking after a results folder: `bcp status` and `bcp drop`."""

import json
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from bcp import InputError
from bcp.messages import counted, listed, printable
from runner.cli.trials import Folder
from runner.terminal import tell


def status(
    results: Folder, as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False
) -> None:
    """Say whether a run is going on, how far each label has got, and how long it will take."""
    from runner.results.address import Address, place_of
    from runner.results.reading.status import folder_status

    place = place_of(results)
    if isinstance(place, Address):
        from runner.results.remote.snapshots import address_status

        found = address_status(place)
    else:
        found = folder_status(place)
    if as_json:
        print(json.dumps(found._asdict()))
        return
    if not found.running:
        print("No run is going on.")
    elif found.seconds_left is None:
        print("A run is going on. It cannot tell yet how long it will take.")
    else:
        print(f"A run is going on, with about {timedelta(seconds=found.seconds_left)} left.")
    rows = {printable(label): counts for label, counts in found.labels.items()}
    width = max(map(len, ["Label", *rows]))
    print(f"{'Label':{width}}  {'Done':>9}  {'Failed':>9}  {'Planned':>9}")
    for label, counts in rows.items():
        print(f"{label:{width}}  {counts['done']:9,}  {counts['failed']:9,}  {counts['planned']:9,}")
    if isinstance(place, Path) and not found.running:
        _tell_of_unfinished_withdrawals(place)


def _tell_of_unfinished_withdrawals(folder: Path) -> None:
    from runner.results.storage.index import Index
    from runner.results.storage.schema import SET_ASIDE_FOLDER
    from runner.results.withdrawals.ledger import Ledger, State

    index = Index(folder, warn=False)
    for withdrawal in index.manifest.withdrawals:
        state = Ledger(index).state_of(withdrawal)
        if state is not State.FINISHED:
            print(f"{SET_ASIDE_FOLDER}/{withdrawal.number} is unfinished: {state.value}.")


def drop(results: Folder, labels: Annotated[list[str], typer.Argument(help="Labels, sweeps or patterns.")]) -> None:
    """Set aside the trials of some labels, in RESULTS/set_aside/. Nothing is deleted."""
    from runner.results.address import Address, local_folder, place_of
    from runner.results.definitions.label_names import labels_matching
    from runner.results.storage.manifest_file import read_manifest
    from runner.results.storage.schema import SET_ASIDE_FOLDER
    from runner.results.storage.writer import sole_writer

    def has_the_labels(folder: Path) -> bool:
        return all(labels_matching(name, read_manifest(folder).labels) for name in labels)

    place = place_of(results)
    folder = local_folder(place)
    if isinstance(place, Address):
        from runner.results.remote.snapshots import address_status
        from runner.results.remote.syncing import mirrored

        if address_status(place).running:
            tell("warning: a run is going on there. What it still stores under these labels will be set aside too.")

    with mirrored(place, folder, has_the_labels) if isinstance(place, Address) else nullcontext():
        read_manifest(folder)  # or the lock would make a folder of a misspelt name
        with sole_writer(folder, suggest_other_folder=False):
            done = _drop(folder, labels)
    for number, what in done:
        tell(f"{what}, in {place / SET_ASIDE_FOLDER / str(number)}", wrap=False)


def _drop(folder: Path, names: list[str]) -> list[tuple[int, str]]:
    """Returns what to say of each withdrawal, with its number. A name that was dropped before finishes that move."""
    from runner.results.storage.index import Index
    from runner.results.withdrawals.ledger import Ledger
    from runner.results.withdrawals.withdrawing import finish_withdrawals, set_aside

    index = Index(folder, warn=False)
    if index.manifest.tuning:
        raise InputError(f"{folder} holds a tuning, in which each step rests on those before. Nothing can be dropped.")
    ledger = Ledger(index)
    labels = []
    done = []
    for name in names:
        drop = ledger.drop_of(name)
        labels += drop.labels
        if drop.earlier:
            done.append((drop.earlier.number, f"{name} has been set aside already"))
    if not labels:
        finish_withdrawals(folder)
        return done
    withdrawal = ledger.new_withdrawal(labels, {}, is_redo=False)
    count = counted(set_aside(folder, withdrawal), "trial")
    return [*done, (withdrawal.number, f"Set {count} of {listed(withdrawal.labels, 5)} aside")]
