"""One page with the tables and figures inside it. It loads nothing and runs no script."""

from base64 import b64encode
from collections.abc import Iterable
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from runner.report.build import Report
from runner.report.figures import NamedFigure
from runner.report.picture import figure_bytes


def render_html(report: Report, figures: Iterable[NamedFigure]) -> str:
    images = [
        {"section": one.section, "caption": one.caption, "svg": b64encode(figure_bytes(one.figure, "svg")).decode()}
        for one in figures
    ]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
    return template.render(report=report, images=images)
