"""The paper's three cases on the bundled network, by every solver and formulation. Prints Markdown.

    python benchmarks/solvers.py [--seconds 30]

There are 15 groups and 20 periods, and 7,051 replacements in all. A period has no cap, or one of three or
two groups, with room for the one group of 471 poles.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import gridbrace

CASE = gridbrace.load_case(Path(__file__).parent.parent / "cases" / "poles-paper") | {"simulation": {"enabled": False}}
CAPS = {"No periodic cap": None, "Three groups": 3 * 470 + 1, "Two groups": 2 * 470 + 1}


def row(case: str, method: str, objective: float | None, optimum: float, bound: str = "", rest: str = "|") -> None:
    score = "no plan |" if objective is None else f"{objective:,.0f} | {objective / optimum - 1:+.1%}"
    print(f"| {case} | {method} | {score} | {bound} | {rest} |", flush=True)


def small_case(solvers: list[str]) -> None:
    print("\n| 4 groups, 5 periods of 12 years | Above the MILP optimum | Seconds, with the fit |\n|---|---:|---:|")
    small = {"optimize": {"formulation": "minlp", "groups": 4}, "horizon": {"periods": 5, "years_per_period": 12}}
    small["budget"] = {"total_poles": 7051, "per_period_poles": 2 * 1763}
    for solver in solvers:
        started = time.perf_counter()
        above = gridbrace.run(CASE, solver=solver, overrides=small).details["minlp"]["solver_above_optimum"]
        distance = "no plan" if above is None else f"{abs(above):.2%}"
        print(f"| {solver} | {distance} | {time.perf_counter() - started:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="each solver's time limit")
    limit = parser.parse_args().seconds
    usable = [solver.name for solver in gridbrace.solvers() if solver.version and solver.name != "highs"]
    fit = gridbrace.run(CASE, overrides={"optimize": {"formulation": "minlp", "groups": 15, "time_limit_s": 0.1}})
    surrogate = fit.surrogate
    print(
        f"The formula has {surrogate['size']} nodes and took {fit.seconds['surrogate']:.0f} s to fit. Its held-out R² "
        f"is {surrogate['r2']:.4f}, and its worst relative error there is {surrogate['worst_relative_error']:.0%}.\n"
    )
    print("| Case | Formulation, solver | True outages | Above the 15-group optimum | Bound | Seconds | Stopped by |")
    print("|---|---|---:|---:|---:|---:|---|")
    for name, cap in CAPS.items():
        base = {"budget": {"total_poles": 7051}, "budget.per_period_poles": cap, "optimize.time_limit_s": limit}
        grouped = base | {"optimize.groups": 15}
        exact = {s: gridbrace.run(CASE, solver=s, overrides=grouped | {"optimize.gap": 0}) for s in ("highs", "scip")}
        optimum, by_pole = exact["highs"].objective, gridbrace.run(CASE, overrides=base)
        for method, result in {"pole by pole": by_pole, **{f"MILP, {s}": r for s, r in exact.items()}}.items():
            rest = f"{result.seconds['optimize']:.1f} | {result.solver['termination']}"
            row(name if result is by_pole else "", method, result.objective, optimum, f"{result.bound:,.0f}", rest)
        paper = grouped | {"optimize.formulation": "minlp", "surrogate.expression": surrogate["expression"]}
        for solver in usable:
            result = gridbrace.run(CASE, solver=solver, overrides=paper)
            own, bound = result.details["minlp"]["solver_objective"], result.details["minlp"]["surrogate_bound"]
            rest = f"{result.seconds['solver']:.1f} | {result.solver['termination']}"
            row("", f"MINLP, {solver}", own, optimum, "none" if bound is None else f"({bound:,.0f})", rest)
        row("", "MINLP, a perfect solver", result.details["minlp"]["surrogate_optimum_objective"], optimum)
        row("", "their start: risk-ranked groups", exact["highs"].baselines["risk-ranked-groups"]["objective"], optimum)
    small_case(usable)


if __name__ == "__main__":
    main()
