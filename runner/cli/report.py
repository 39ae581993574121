"""`bcp report`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bcp import InputError
from runner.cli.console import check_output, save
from runner.terminal import tell, terminal_width

if TYPE_CHECKING:
    from runner.report.figures.choosing import NamedFigure
    from runner.report.tables.build import Report

Format = Literal["text", "markdown", "csv", "latex", "html"]
_BY_SUFFIX: dict[str, Format] = {".md": "markdown", ".csv": "csv", ".tex": "latex", ".html": "html", ".htm": "html"}


def report(
    folders: Annotated[
        list[str], typer.Argument(help="Results folders or addresses; a run may still be writing to them.")
    ],
    kind: Annotated[
        Format | None,
        typer.Option("--format", help="How to write the tables. [default: by the ending of --out, else text]"),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write to this file, not to stdout.")] = None,
    instance: Annotated[list[str] | None, typer.Option(help="Keep this name or pattern; may be repeated.")] = None,
    algorithm: Annotated[list[str] | None, typer.Option(help="Keep this label or pattern; may be repeated.")] = None,
    exclude: Annotated[list[str] | None, typer.Option(help="Leave out this label or pattern; may be repeated.")] = None,
    control: Annotated[
        str | None, typer.Option(help="Test this label against each of the others, and no other pairs.")
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Join the folders of timed labels too, if code and settings are the same.")
    ] = False,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="size|density|ratio", help="Add a table by class of instance; may be repeated."),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(help="Write only the table with this title; may be repeated. In LaTeX it is ready for \\input."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help="Keep only these columns, such as 'Dev (%),#Best', and those that name a row."
        ),
    ] = None,
    notes: Annotated[
        bool, typer.Option(help="Put notes under the tables. Without them, those on validity go to stderr.")
    ] = True,
    width: Annotated[
        str | None, typer.Option(help="The width of the figures and the LaTeX tables, such as 229pt, 8.5cm or 3.3in.")
    ] = None,
    tex_prefix: Annotated[
        str,
        typer.Option(metavar="NAME", help="Label the LaTeX tables tab:NAME:TITLE, to tell them from another report's."),
    ] = "",
    figures: Annotated[
        Path | None, typer.Option(help="Also save the figures in this folder, and print their captions.")
    ] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Draw only this figure, such as convergence or '*-to-target'; may be repeated."
        ),
    ] = None,
    figure_format: Annotated[
        Literal["svg", "png", "pdf"], typer.Option(help="The file type of those figures.")
    ] = "svg",
    target: Annotated[
        float,
        typer.Option(
            min=0, help="For success rates and times to target: how far above the best known cost, in percent."
        ),
    ] = 1,
) -> None:
    """Print the tables of stored results, or write them for a paper or a browser."""
    from runner.report.tables.build import build_report
    from runner.report.wording.typesetting import points_in
    from runner.results.remote.snapshots import local_folders

    kind = kind or _BY_SUFFIX.get(out.suffix.lower() if out else "", "text")
    points = None if width is None else points_in(width)
    has_figures = bool(figures) or (kind == "html" and not table)
    if figure and not has_figures:
        raise InputError("--figure chooses what to draw, so it needs --figures FOLDER or a whole report in HTML")
    with local_folders(folders) as local:
        built = build_report(
            local,
            instance or (),
            algorithm or (),
            exclude=exclude or (),
            control=control,
            pool=pool,
            target=target,
            by=by or (),
        )
        if out:
            check_output(
                out, *(path for folder in local for path in [folder / "experiment.json", *folder.glob("**/*.parquet")])
            )
        shown = built.only(table) if table else built
        if columns is not None or kind != "csv":  # a program reads CSV, and counts on all its columns
            shown = shown.with_columns(map(str.strip, columns.split(",")) if columns is not None else ())
        if not notes:
            shown, caveats = shown.without_notes()
            for caveat in caveats:
                tell(f"note: {caveat}")
        drawn = []
        if has_figures:
            from runner.report.figures.choosing import checked_figure_names, report_figures

            drawn = report_figures(built, checked_figure_names(figure or ()), points)
            if figure and not drawn:
                raise InputError(f"these results have nothing to show in the figure {', '.join(figure)}")
    if kind == "latex":
        from runner.report.formats.latex import render_floats, render_latex

        text = (
            render_floats(built, shown.tables, tex_prefix, points) if table else render_latex(shown, tex_prefix, points)
        )
    else:
        text = _render(shown, kind, [] if table else drawn, None if out else terminal_width(sys.stdout))
    if figures:
        _save_figures(built, drawn, figures, figure_format)
    if out:
        save(out, text)
    else:
        print(text, end="")


def _render(built: "Report", kind: Format, drawn: "list[NamedFigure]", width: int | None) -> str:
    from runner.report.formats import csv, markup, text

    if kind == "html":
        from runner.report.figures.picture import figure_bytes

        images = [
            markup.Image(figure.section, figure.caption, figure_bytes(figure.figure, "svg"), figure.is_main)
            for figure in drawn
        ]
        return markup.render_html(built, images)
    if kind == "text":
        return text.render_text(built.summaries_last, built.notes, width)
    return markup.render_markdown(built) if kind == "markdown" else csv.render_csv(built)


def _save_figures(built: "Report", drawn: "list[NamedFigure]", folder: Path, kind: str) -> None:
    from runner.report.figures.picture import figure_bytes

    # A figure's file has the same name whichever others are chosen.
    sections = [
        section.title
        for section in built.sections
        if section.comparison is None or section.comparison.average.algorithms
    ]
    for figure in drawn:
        slug = "-".join(re.findall(r"[a-z0-9]+", figure.section.lower()))[:40]
        path = folder / f"{sections.index(figure.section) + 1}-{slug}-{figure.name}.{kind}"
        check_output(path)
        save(path, figure_bytes(figure.figure, kind))
        tell(f"{path}: {figure.caption}")
