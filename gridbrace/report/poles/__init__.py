"""The report of a pole study, which differs by model."""

from gridbrace.casework.result import Result
from gridbrace.report.page import Page, Summary
from gridbrace.report.poles import by_age, mechanical
from gridbrace.report.poles.scenarios import COMPARED, across_scenarios, beside, measure, remark
from gridbrace.report.poles.wording import is_mechanical

__all__ = ["COMPARED", "across_scenarios", "beside", "measure", "page", "remark", "summary"]


def summary(result: Result) -> Summary:
    return (mechanical if is_mechanical(result) else by_age).summary(result)


def page(result: Result) -> Page:
    return (mechanical if is_mechanical(result) else by_age).page(result)
