"""A page as one HTML file that needs no network."""

from __future__ import annotations

from importlib.resources import files

import jinja2

from gridbrace.report.page import Page
from gridbrace.studies.result import Result


def render(result: Result, page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridbrace.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    charts = [chart for section in page.sections for chart in section.charts]
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    return environment.get_template("report.html").render(result=result, page=page, charts=charts, plotly=plotly)
