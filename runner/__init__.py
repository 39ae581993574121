"""Experiments on Ray, and their results as DataFrames."""

import os
import threading
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from runner.errors import RunError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["RunError", "load_failures", "load_figures", "load_instances", "load_results", "load_tables", "run", "tune"]

# Runs share the private Ray, and planning imports the config's modules for a moment.
_one_run_at_a_time = threading.RLock()


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    *,
    accept_code_change: bool = False,
    replay: bool = True,
    redo: Iterable[str] = (),
    redo_disturbed: bool = False,
) -> "pd.DataFrame":
    """Run an experiment, or the part of it that its folder lacks, as ``bcp-run`` does.

    If this process is connected to Ray, that Ray is used and left running. Otherwise a child process starts a private
    one, which stays up for later calls until this process ends or half an hour has passed without one.
    Calls from several threads take turns.

    Parameters
    ----------
    config
        A YAML file, the name of a shipped config, a results folder, or a dict with a config's keys. In a dict,
        ``algorithm`` may be a function, an entry of ``instances`` may be a `bcp.Instance`, and paths are
        relative to the working folder.
    out
        The results folder, or an address such as ``"s3://bucket/path"``. By default the config's ``output``, or
        ``results/<the file's name>``; a dict with no ``output`` keeps nothing on disk.
    trials
        Trials of each algorithm on each instance, in place of the config's counts.
    workers
        The most workers to use; by default one for each core.
    address
        A Ray cluster to join, as ``"HOST:PORT"`` or ``"auto"``, or ``"slurm"``; by default ``RAY_ADDRESS``, if set.
    accept_code_change
        Resume though your code was edited, because the edit changes no result. False by default.
    replay
        Repeat a trial of each of your own solvers, to check that its results can be trusted. True by default.
    redo
        Labels, sweeps or patterns whose stored trials are set aside, and that run again as the config now has them.
    redo_disturbed
        Set aside the timed trials that waited for a CPU or were paused, and run them again. False by default.

    Returns
    -------
    pandas.DataFrame
        All the folder's trials, as from `load_results`.

    Raises
    ------
    bcp.InputError
        If the config is wrong, or the folder holds a different experiment.
    RunError
        If a trial crashed, timed out or was wrong, or the disk or the cluster failed.
        The other trials are stored.
    KeyboardInterrupt
        After Ctrl-C, once the finished trials are stored. Its message says where.
    """
    with _one_run_at_a_time:
        from runner import api
        from runner.running.experiment import RunOptions

        address = address or os.environ.get("RAY_ADDRESS")
        labels = list(redo) if isinstance(redo, Iterable) and not isinstance(redo, str) else [redo]
        options = RunOptions(address, workers, accept_code_change, replay, labels, redo_disturbed, session=api.session)
        return api.run(config, out, trials, options)


def tune(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    accept_code_change: bool = False,
    replay: bool = True,
) -> dict[str, Any]:
    """Tune an algorithm's parameters with irace, or continue a tuning, as ``bcp tune`` does.

    Parameters
    ----------
    config
        A YAML file or a dict, as for `run`, with the key ``tuning``. Or a tuning's folder, which is continued, or
        run again into `out`.
    out
        The results folder. By default the config's ``output``, or ``results/<the file's name>``, or for a dict
        ``results/tuning``.
    workers, address, accept_code_change, replay
        As for `run`.

    Returns
    -------
    dict
        The winner's active ``parameters``, and the number of ``trials`` that irace used.

    Raises
    ------
    bcp.InputError
        If irace is not installed, the config or the parameter file is wrong, or the folder holds something else.
    RunError
        If the solver does not work, or the disk or the cluster failed.
    KeyboardInterrupt
        After Ctrl-C, once the finished trials are stored.
    """
    with _one_run_at_a_time:
        from runner import api
        from runner.running.experiment import RunOptions

        address = address or os.environ.get("RAY_ADDRESS")
        return api.tune(config, out, RunOptions(address, workers, accept_code_change, replay, session=api.session))


def load_results(*folders: str | os.PathLike[str], pool: bool = False) -> "pd.DataFrame":
    """Read the trials of one or more results folders; a run may still be writing to them.

    Parameters
    ----------
    *folders
        Results folders, or addresses such as ``"s3://bucket/path"``. A trial that several hold counts once; one
        label with two meanings becomes two labels.
    pool
        Also join the folders of a timed, cooperative or imported label, if its code, settings and seed are the same.
        False by default.

    Returns
    -------
    pandas.DataFrame
        A row for each finished trial, sorted by ``instance``, ``algorithm`` and ``trial``, with its ``cost``,
        ``order``, ``seconds``, ``evaluations`` and more. Whole numbers with gaps, such as the seeds beside imported
        rows, have the type ``Int64``, so they stay exact. A solver's own numbers come last, as ``metric_NAME``.
        Trials that gave no order are in `load_failures`.

    Raises
    ------
    bcp.InputError
        If a folder is no results folder, or two have different instances under one name.
    RunError
        If this machine lacks the memory or the file handles to read them, or an address does not answer.

    Warns
    -----
    bcp.DataWarning
        For a damaged file, a copy of a file, or labels that are kept apart.
    """
    from runner.results.reading.frames import open_results
    from runner.results.remote.snapshots import local_folders

    with local_folders(folders) as local:
        return open_results(local, pool=pool).read()


def load_failures(*folders: str | os.PathLike[str], pool: bool = False) -> "pd.DataFrame":
    """Read the attempts that gave no order, from one or more results folders.

    Parameters
    ----------
    *folders
        Results folders. Their labels are those that `load_results` gives for the same folders.
    pool
        As for `load_results`.

    Returns
    -------
    pandas.DataFrame
        A row for each failed attempt, with ``instance``, ``algorithm``, ``trial``, ``seed``, ``seconds``, ``message``
        and ``outcome``: ``no_answer``, ``memory_limit``, ``timeout``, ``crash`` or ``wrong_answer``. The attempts of
        one trial are in the order of time. A trial that `load_results` has as well succeeded in a later run.

    Raises
    ------
    bcp.InputError, RunError
        As for `load_results`.
    """
    from runner.results.reading.frames import open_results
    from runner.results.remote.snapshots import local_folders

    with local_folders(folders) as local:
        return open_results(local, pool=pool).attempts


def load_instances(*folders: str | os.PathLike[str]) -> "pd.DataFrame":
    """Describe the instances of one or more results folders, to be merged with `load_results` on ``instance``.

    Parameters
    ----------
    *folders
        Results folders, as for `load_results`.

    Returns
    -------
    pandas.DataFrame
        A row for each instance, with the columns ``instance``, ``m``, ``n``, ``density``, ``ratio``, ``demands``,
        ``lower_bound`` and ``best_known``. The density is the percentage of cells that are demands; the library's
        instances have their nominal one. Each card costs ``2 - ratio / 100`` times the one of half its size, in the
        mean. ``demands`` is a text that is the same for the same matrix, in any folder. The bound and the best known
        cost are those of the folders and the shipped records, and are missing if neither has one.

    Raises
    ------
    bcp.InputError, RunError
        As for `load_results`.
    """
    from runner.report.data.study import Study
    from runner.results.reading.frames import open_results
    from runner.results.remote.snapshots import local_folders

    with local_folders(folders) as local:
        study = Study(open_results(local))
        facts = study.facts.drop(columns="in_library")
    facts = facts.assign(lower_bound=study.lower_bound, best_known=study.least_order_cost)
    return facts.rename_axis("instance").reset_index()


def load_tables(
    *folders: str | os.PathLike[str],
    instances: Iterable[str] = (),
    algorithms: Iterable[str] = (),
    exclude: Iterable[str] = (),
    control: str | None = None,
    pool: bool = False,
    target: float = 1,
    by: Iterable[str] = (),
) -> "dict[str, pd.DataFrame]":
    """Make the tables of ``bcp report``.

    Parameters
    ----------
    *folders
        Results folders, as for `load_results`.
    instances, algorithms
        Names, labels or patterns such as ``"*-R30"`` to keep; by default all.
    exclude
        Labels or patterns to leave out.
    control
        A label to test against each other algorithm, in place of testing all pairs.
    pool
        As for `load_results`.
    target
        How far above the best known cost a trial is still a success, in percent; 1 by default.
    by
        Any of ``"size"``, ``"density"`` and ``"ratio"``, for tables such as ``"All algorithms: by density"``.

    Returns
    -------
    dict
        Unrounded DataFrames by title, such as ``"All algorithms"``. Each has its footnotes in ``attrs["notes"]``.

    Raises
    ------
    bcp.InputError
        As for `load_results`, or if a pattern or the control matches nothing.
    """
    from runner.report.tables.build import build_report
    from runner.results.remote.snapshots import local_folders

    with local_folders(folders) as local:
        report = build_report(
            local, instances, algorithms, exclude=exclude, control=control, pool=pool, target=target, by=by
        )
    for table in report.tables:
        table.frame.attrs["notes"] = [*table.note_texts, *(note.text for note in report.caveats_on(table))]
        table.frame.attrs["notes"] += report.findings
    return {table.title: table.frame for table in report.tables}


def load_figures(
    *folders: str | os.PathLike[str],
    figures: Iterable[str] = (),
    width: str | None = None,
    instances: Iterable[str] = (),
    algorithms: Iterable[str] = (),
    exclude: Iterable[str] = (),
    control: str | None = None,
    pool: bool = False,
    target: float = 1,
) -> "dict[str, Figure]":
    """Draw the figures of ``bcp report``. They follow your ``matplotlib.rcParams``.

    Parameters
    ----------
    *folders
        Results folders, as for `load_results`.
    figures
        Names or patterns such as ``"convergence*"``; by default all that say something.
    width
        Such as ``"229pt"`` or ``"8.5cm"``. No text is then under 7 pt. By default, that of ``figure.figsize``.
    instances, algorithms, exclude, control, pool, target
        As for `load_tables`.

    Returns
    -------
    dict
        matplotlib figures by ``"COMPARISON: NAME"``, such as ``"All algorithms: profile"``. A figure's
        ``get_label()`` gives its caption.

    Raises
    ------
    bcp.InputError
        As for `load_tables`, or if a figure's name or the width is wrong.
    """
    from runner.report.figures.choosing import checked_figure_names, report_figures
    from runner.report.tables.build import build_report
    from runner.report.wording.typesetting import points_in
    from runner.results.remote.snapshots import local_folders

    names = checked_figure_names([figures] if isinstance(figures, str) else figures)
    points = None if width is None else points_in(width)
    with local_folders(folders) as local:
        report = build_report(local, instances, algorithms, exclude=exclude, control=control, pool=pool, target=target)
        drawn = report_figures(report, names, points)
    for named in drawn:
        named.figure.set_label(named.caption)
    return {f"{named.section}: {named.name}": named.figure for named in drawn}
