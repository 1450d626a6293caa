"""The report of a pole study by age alone. The mechanical model's is in pole_standards.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from gridbrace.casework.result import Result
from gridbrace.core.errors import counted
from gridbrace.report.network_map import Legend, network_map
from gridbrace.report.page import (
    Grid,
    Page,
    Section,
    Summary,
    against,
    money,
    number,
)
from gridbrace.report.poles import frontier as pole_frontier
from gridbrace.report.poles import lifecycle as pole_lifecycle
from gridbrace.report.poles import mechanical as pole_standards
from gridbrace.report.poles import minlp as pole_minlp
from gridbrace.report.poles import sections as pole_sections
from gridbrace.report.poles import words as pole_words
from gridbrace.report.poles.words import MOST_LISTED, is_mechanical, minimizes_cost, when

COMPARED = (
    ("Of it, beyond the code", "beyond_code_spending", money),
    ("Benefit-cost ratio", "beyond_code_benefit_cost_ratio", lambda ratio: f"{ratio:,.2f}"),
)
NO_CLAIM = (
    "No gain over the NESC rule is claimed, because this model knows a pole's age but not its strength, which is what "
    'the rule acts on. To compare with the code, set model = "mechanical" under [fragility].'
)


def summary(result: Result) -> Summary:
    if is_mechanical(result):
        return pole_standards.summary(result)
    write, names = pole_words.objective_writer(result), pole_words.names_of(result)
    rows = [
        [names["plan"], write(result.objective), money(result.cost or 0), f"{result.details['replacements']:,}", ""]
    ]
    for name in sorted(result.baselines, key=lambda name: (name == "nesc") - (name == "risk-ranked")):
        baseline = result.baselines[name]
        rows.append(
            [
                names[name] + ("" if baseline["feasible"] else " (breaks a limit)"),
                "not comparable" if name == "nesc" else write(baseline["objective"]),
                money(baseline["cost"]),
                f"{baseline['replacements']:,.0f}",
                "" if name == "nesc" else _against(result, name),
            ]
        )
    headers = ["Plan", pole_words.objective_header(result), "Spends", "Replacements", "This plan has"]
    remark = pole_minlp.verdict(result) if "minlp" in result.details else ""
    return Summary(_headline(result), Grid(headers, rows, "lrrrr"), f"{remark} {NO_CLAIM}".strip())


def _against(result: Result, name: str) -> str:
    text = against(result.objective, result.baselines[name]["objective"])
    return text.replace("fewer", "less").replace("many", "much") if minimizes_cost(result) else text


def _all_minimize_cost(result: Result) -> bool:
    return all(is_mechanical(scenario) and minimizes_cost(scenario) for scenario in result.scenarios.values())


def measure(result: Result) -> tuple[str, str, Callable[[float], str]] | None:
    """What a comparison leads with. Present costs in two climates say less than what each plan saves."""
    return ("beyond_code_net_benefit", "net benefits over the code", money) if _all_minimize_cost(result) else None


def beside(result: Result) -> list[tuple[str, str]]:
    """What a comparison sets beside each scenario's objective."""
    if _all_minimize_cost(result):
        return []
    if all(map(is_mechanical, result.scenarios.values())):
        return [("The code alone", "nesc_objective")]
    return [("Risk-ranked", "risk_ranked_objective")]


def across_scenarios(result: Result) -> Page:
    """What a comparison's report has besides its table."""
    base, others = result.scenarios.get("base"), [name for name in result.scenarios if name != "base"]
    sections = pole_frontier.sections(base) if base and "frontier" in base.tables else []
    sections += pole_lifecycle.across_scenarios(result)
    if "changes" in result.tables:
        sections.append(pole_frontier.changes_section(result.tables["changes"], others))
    if all(map(is_mechanical, result.scenarios.values())):
        return Page("", [], sections, pole_standards.CAVEAT)
    return Page("", [], sections, NO_CLAIM)


def remark(result: Result) -> str:
    """Under a comparison's table in the terminal."""
    if all(map(is_mechanical, result.scenarios.values())):
        return ""
    base = result.scenarios.get("base")
    return f"In the base case the plan has {_gain(base)}. {NO_CLAIM}" if base and not is_mechanical(base) else NO_CLAIM


def page(result: Result) -> Page:
    if is_mechanical(result):
        return pole_standards.page(result)
    ranked, replacements = result.baselines["risk-ranked"], counted(result.details["replacements"], "replacement")
    what = "cost" if minimizes_cost(result) else "outages"
    figures = [
        (_against(result, "risk-ranked"), f"{what} against risk ranking, which spends {money(ranked['cost'])}"),
        (number(result.objective), f"{result.objective_unit} over {pole_words.years_of(result)} years"),
        (money(result.cost or 0), f"for {replacements} among {counted(result.details['poles'], 'pole')}"),
        pole_words.proof_figure(result),
    ]
    chart, text = pole_sections.outages_chart(result)
    sections = [
        Section("Spend by period", pole_sections.totals_text(result), pole_sections.spend_charts(result, {})),
        Section(
            "Outages against the baselines", text, [chart], summary(result).comparison, pole_sections.rules_text(result)
        ),
        *(pole_minlp.sections(result) if "minlp" in result.details else ()),
        *(pole_frontier.sections(result) if "frontier" in result.tables else ()),
        _map(result),
        _work_list(result),
        pole_sections.prices(result),
        *(pole_lifecycle.sections(result) if "lifecycle" in result.tables else ()),
    ]
    return Page(_headline(result), figures, [section for section in sections if section], NO_CLAIM)


def _gain(result: Result) -> str:
    fewer, unit = (
        _against(result, "risk-ranked"),
        "present cost" if minimizes_cost(result) else "expected customer outages",
    )
    return f"{fewer} {unit} {'as' if fewer.startswith('as') else 'than'} under risk ranking"


def _headline(result: Result) -> str:
    work, horizon, total = result.tables["work_list"], result.case["horizon"], result.details["replacements"]
    gain = pole_words.target_text(result) if "target" in result.details else _gain(result)
    proof = pole_words.proof_of(result)
    if not total:
        return f"Replace no poles: that gives {gain}, and is {proof}."
    period = int(work["period"].iloc[0])
    first = f"Replace {counted(len(work), 'pole')} in {when(result, period)} for {money(work['cost'].sum())}"
    if total > len(work):
        years = horizon["periods"] * horizon["years_per_period"]
        first += f", and {total:,} in all over {years} years for {money(result.cost or 0)}"
    return f"{first}: that gives {gain}, and is {proof}."


def _map(result: Result) -> Section:
    def hover(pole: Any) -> str:
        first = pole.first_replacement_period
        when = "not replaced" if pd.isna(first) else f"first replaced in period {first}"
        return f"{pole.age_years} years old, {pole.customers_out:,.10g} customers out<br>{when}"

    poles, legend = (
        result.tables["poles"],
        Legend("pole", "first period of replacement", "Period", "Not replaced", hover, 1),
    )
    return Section("Where and when", *network_map(poles, poles["first_replacement_period"], legend))


def _work_list(result: Result) -> Section:
    work = result.tables["work_list"]
    if work.empty:
        return Section("Work list", "The plan replaces no poles.")
    period, shown = int(work["period"].iloc[0]), work.head(MOST_LISTED)
    text = "Nothing is replaced before this period. " if period > 1 else ""
    text += f"{counted(len(work), 'pole')} for {money(work['cost'].sum())}, most outages avoided first."
    if len(work) > len(shown):
        text += f" These are the first {len(shown)}; work_list.csv has them all."
    columns = [
        ("Pole", shown["pole_id"], "l"),
        ("Age today (years)", shown["age_years"].map(str), "r"),
        ("Class", shown["class"], "r"),
        ("Customers out if it fails", shown["customers_out"].map(lambda n: f"{n:,.10g}"), "r"),
        ("Cost", shown["cost"].map(money), "r"),
        ("Expected outages avoided", shown["outages_avoided"].map(number), "r"),
        *((name.capitalize(), shown[name], "l") for name in ("group", "assumed") if name in shown),
    ]
    headers, cells, align = zip(*columns, strict=True)
    grid = Grid(headers, list(zip(*cells, strict=True)), "".join(align))
    footnote = "Outages avoided compare the pole's whole schedule with never replacing it. plan.csv has every period."
    return Section(f"Work list for period {period}: {when(result, period)}", text, (), grid, footnote)
