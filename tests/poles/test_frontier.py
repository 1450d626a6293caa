"""The frontier and the reverse problem, against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest

import gridbrace
from tests.support import RISING, ROOT, age_table_case, best_by_enumeration, fleet, outages_of, solved_by_scip


def every_plan(poles, periods, step, per_period):
    """The cost and the outages of each plan within the cap."""
    schedules = np.array(list(itertools.product([0, 1], repeat=periods)))
    value, money = np.zeros(1), np.zeros((1, periods))
    for pole in poles.itertuples():
        own = [
            outages_of(RISING, pole.age_years, pole.customers_out, np.flatnonzero(s) + 1, periods, step)
            for s in schedules
        ]
        value, money = np.add.outer(value, own).ravel(), (money[:, None] + schedules * pole.cost).reshape(-1, periods)
    within = (money <= per_period).all(axis=1)
    return money.sum(axis=1)[within], value[within]


@pytest.mark.parametrize("seed", range(16))
def test_least_cost_for_a_target(tmp_path, seed):
    poles, cap = fleet(5, seed), [1e9, 12_000][seed % 2]
    cost, outages = every_plan(poles, 3, 12, cap)
    target = float(outages.min() + np.random.default_rng(seed).random() ** 2 * (outages[0] - outages.min()))
    case = age_table_case(tmp_path, poles, RISING, 3, 12, budget={"per_period": cap}, target={"outages": target})
    result = gridbrace.run(case, solver=["highs", "scip"][seed // 8])
    assert result.objective <= target
    assert (result.cost, result.status) == (cost[outages <= target].min(), "optimal")
    assert result.details["target"]["cost_bound"] == pytest.approx(result.cost)
    assert result.bound <= outages[cost <= result.cost].min() * (1 + 1e-9)
    if seed < 2:
        assert solved_by_scip(gridbrace.export_model(case, tmp_path / "m.lp")[0]) == pytest.approx(result.cost)
        assert gridbrace.solve_model(gridbrace.build_model(case)).cost == result.cost


def test_targets_at_the_ends(tmp_path):
    poles = fleet(5).assign(replace_by_period=[2, None, None, None, None])
    case = age_table_case(tmp_path, poles, RISING, 3, 12, budget={"total": 12_000})
    least = gridbrace.run(case).objective
    easy = gridbrace.run(case, overrides={"target.outages": 1e9}, out=tmp_path / "out")
    assert (easy.cost, easy.status) == (poles["cost"][0], "optimal")
    assert "proved to be the least cost" in (tmp_path / "out/report.html").read_text("utf-8")
    assert gridbrace.run(case, overrides={"target.outages": least}).objective == pytest.approx(least)
    with pytest.raises(gridbrace.NoPlanError, match=r"Infeasible: within the \[budget\].* above target\.outages"):
        gridbrace.run(case, overrides={"target.outages": 0.9 * least})


def test_the_reverse_problem_undoes_the_forward_one_on_a_large_fleet():
    quiet = {"simulation.enabled": False}
    forward = gridbrace.run(ROOT / "cases/poles-paper", overrides=quiet | {"budget.total": 2e7})
    reverse = gridbrace.run(ROOT / "cases/poles-paper", overrides=quiet | {"target.outages": forward.objective})
    assert reverse.status == "optimal"
    assert reverse.details["target"]["cost_bound"] <= forward.cost
    assert reverse.cost == pytest.approx(forward.cost, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_each_point_and_both_filing_figures(tmp_path, seed):
    poles = fleet(5, seed).assign(age_years=lambda table: table["age_years"] // 2 + 45)
    budget, frontier = {"total": 20_000, "per_period": 15_000}, {"points": 6, "gap": 0}
    case = age_table_case(tmp_path, poles, RISING, 3, 12, budget=budget, frontier=frontier)
    result, (cost, outages) = gridbrace.run(case), every_plan(poles, 3, 12, 15_000)
    table, filing, nesc = result.tables["frontier"], result.details["filing"], result.baselines["nesc"]
    truth = [best_by_enumeration(poles, RISING, 3, 12, budget | {"total": total}) for total in table["budget"]]
    assert table["objective"].tolist() == pytest.approx(truth, rel=1e-8)
    assert nesc["cost"] > 0
    assert filing["outages_avoided_at_nesc_spend"] == pytest.approx(
        nesc["objective"] - outages[cost <= nesc["cost"]].min()
    )
    assert filing["least_cost_to_match_nesc"] == cost[outages <= nesc["objective"] * (1 + 1e-12)].min()
    plans = result.tables["filing_plans"]
    matching = gridbrace.score(case, plans[plans["name"] == "matching-nesc"][["pole_id", "period"]])
    assert matching.cost == filing["least_cost_to_match_nesc"]
    for row in table.iloc[[1, 3, 5]].itertuples():
        alone = gridbrace.run(case, overrides={"budget.total": row.budget, "frontier": None}).baselines
        assert [row.nesc_objective, row.risk_ranked_objective] == [
            alone[n]["objective"] for n in ("nesc", "risk-ranked")
        ]


def test_more_budget_never_gives_more_outages():
    result = gridbrace.run(ROOT / "cases/poles-paper", overrides={"simulation.enabled": False, "frontier": {}})
    table = result.tables["frontier"]
    assert len(table) == 20
    assert (table["objective"].diff()[1:] <= 0).all()
    assert (table["cost"] <= table["budget"]).all()
    assert table["gap"].max() <= 0.001
    assert (table["objective"] <= table.filter(regex="(first|ranked|nesc)_objective").min(axis=1) * (1 + 1e-12)).all()
    slope, price = -np.diff(table["objective"]) / np.diff(table["budget"]), table["outages_per_dollar"].to_numpy()
    assert ((price[1:] <= slope) & (slope <= price[:-1])).all(), "a convex curve's chord lies between its tangents"
    # Separate searches, which cannot lean on each other, are in order within their gaps.
    sweep = {"sweep.budget.total": [3e7, 3.0001e7, 3.001e7], "frontier.enabled": False, "scenarios": None}
    rows = gridbrace.compare(ROOT / "cases/poles-paper", overrides=sweep | {"simulation.enabled": False}).tables[
        "comparison"
    ][1:]
    assert ((rows["objective"] * (1 - rows["gap"]))[1:] <= rows["objective"].shift()[1:]).all()


def test_totals_below_the_compulsory_cost_are_left_out_aloud(tmp_path):
    poles = fleet(5).assign(replace_by_period=1, cost=1000)
    result = gridbrace.run(age_table_case(tmp_path, poles, RISING, 3, 12, frontier={"totals": [9000, 100, 5000]}))
    assert result.tables["frontier"]["budget"].tolist() == [5000, 9000]
    assert any("leaves out 1 total below the $5,000" in warning for warning in result.warnings)


def test_what_moves_between_two_plans(tmp_path):
    from gridbrace.assess.poles.changes import list_changes

    def plan(**periods):
        return pd.DataFrame([(name, p) for name, ps in periods.items() for p in ps], columns=["pole_id", "period"])

    before, after = plan(a=[1], b=[2], c=[2], d=[1, 3], e=[2], f=[3]), plan(b=[1], c=[3], d=[3], e=[1, 3], f=[3], g=[2])
    assert list_changes(before, after).to_numpy().tolist() == [
        ["g", "added", "", "2"],
        ["a", "dropped", "1", ""],
        ["e", "more_often", "2", "1 and 3"],
        ["d", "less_often", "1 and 3", "3"],
        ["b", "earlier", "2", "1"],
        ["c", "later", "2", "3"],
    ]
    case = age_table_case(tmp_path, fleet(5), RISING, 3, 12, budget={"total": 0})
    nothing, some = gridbrace.run(case), gridbrace.run(case, overrides={"budget.total": 20_000})
    assert set(gridbrace.plan_changes(nothing, some)["pole_id"]) == set(some.tables["plan"]["pole_id"])
    assert gridbrace.plan_changes(nothing, nothing).empty
