"""The spares study against the published tables, closed forms and planted curves."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import gridbrace
from gridbrace.surrogates.spares.fleet import count_not_exceeded
from tests.report.test_outputs import open_in_chromium
from tests.support import ACCEPTANCE, ROOT

# Yousefi Joobeni and Dashti 2026: the 2nd, 10th, 20th and 30th cohorts for a first of 1,000, and the sum of all 30.
TABLE_5 = {
    0.01: [980.198, 835.265, 683.853, 559.888, 22785.6],
    0.02: [970.588, 764.39, 567.108, 420.742, 20115.5],
    0.03: [961.165, 700.135, 471.152, 317.06, 17902.8],
    0.04: [951.923, 641.825, 392.135, 239.582, 16056.3],
    0.05: [942.857, 588.861, 326.943, 181.523, 14504.9],
}
TABLE_7 = {
    0.01: [961.165, 700.135, 471.152, 317.06, 17902.8],
    0.02: [951.456, 638.998, 388.497, 236.198, 15970.5],
    0.03: [941.748, 582.654, 319.71, 175.429, 14330.6],
    0.04: [932.039, 530.770, 262.571, 129.893, 12932.9],
    0.05: [922.33, 483.034, 215.2, 95.8749, 11736.5],
}
TABLE_8 = {
    70: [84.37, 86.9011, 89.5081, 92.1934, 94.9592],
    110: [204.67, 210.81, 217.134, 223.648, 230.358],
    150: [425.79, 438.564, 451.721, 465.272, 479.23],
    200: [619.68, 638.27, 657.419, 677.141, 697.455],
    250: [695.25, 716.108, 737.591, 759.718, 782.51],
}


def run(**sections):
    return gridbrace.run({"study": "spares", "fleet": {"count": 1000}} | sections)


def test_tables_4_and_8():
    result = gridbrace.run(ACCEPTANCE / "spares")
    expected = json.loads((ACCEPTANCE / "spares/expected.json").read_text())["failures_by_wind_km_h"]
    found = result.tables["failures"]
    assert found["wind_km_h"].tolist() == [float(wind) for wind in expected]
    assert found["failures"].tolist() == pytest.approx(list(expected.values()), rel=1e-5)
    later = result.tables["projection"].pivot(index="wind_km_h", columns="years_from_now", values="failures")
    assert later.loc[list(TABLE_8), :4].to_numpy() == pytest.approx(np.array(list(TABLE_8.values())), abs=0.01)
    # The same from the ends of Table 3, which is the default curve.
    fleet = pd.read_csv(ACCEPTANCE / "spares/fleet.csv")[["age_years", "count"]]
    plain = gridbrace.run(ACCEPTANCE / "spares", overrides={"fleet.table": fleet}).tables["failures"]
    assert plain["failures"].tolist() == pytest.approx(list(expected.values()), rel=1e-5)


@pytest.mark.parametrize(("varied", "published"), [("growth_rate", TABLE_5), ("failure_rate", TABLE_7)])
def test_tables_5_and_7(varied, published):
    table = run().tables["sensitivity_by_age"].query("varied == @varied")
    for rate, row in published.items():
        cohorts = table[table[varied] == rate]["assets"].to_numpy()
        assert cohorts.sum() == pytest.approx(1000)
        cohorts = 1000 * cohorts / cohorts[0]
        for found, printed in zip([*cohorts[[1, 9, 19, 29]], cohorts[:30].sum()], row, strict=True):
            assert round(found, len(str(printed).partition(".")[2])) == printed


def test_the_life_cycle_and_its_projection_against_a_year_by_year_ledger():
    def step(cohorts):
        return [(0.04 + 0.02) * sum(cohorts), *(0.98 * count for count in cohorts)]

    def failures(cohorts):
        return sum(n * np.clip((100 - (120 - 3 * age)) / 100, 0, 1) for age, n in enumerate(cohorts))

    cohorts = [500.0]
    for _ in range(12):
        cohorts = step(cohorts)
    result = run(
        fleet={"count": sum(cohorts), "growth_rate": 0.04, "failure_rate": 0.02, "system_age_years": 12},
        fragility={"ages_years": [0, 30], "onset_km_h": [120, 30], "collapse_km_h": [220, 130]},
        storms={"wind_km_h": [100]},
    )
    assert result.tables["failures_by_age"]["assets"].tolist() == pytest.approx(cohorts)
    assert result.tables["stock"]["development_stock"].item() == cohorts[0] // 12
    for found in result.tables["projection"]["failures_with_ageing"]:
        assert found == pytest.approx(failures(cohorts))
        cohorts = step(cohorts)


@pytest.mark.parametrize("seed", range(10))
def test_the_count_at_a_confidence_against_convolution(seed):
    random = np.random.default_rng(seed)
    counts, chance = random.integers(0, 10 ** (1 + seed % 3), 6), np.append(random.random(3) ** 4, [0, 0.5, 1])
    mass = np.ones(1)
    for n, p in zip(counts, chance, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(n + 1), n, p))
    for confidence in (0.3, 0.95, 0.9999):
        assert count_not_exceeded(counts.astype(float), chance, confidence) == np.argmax(np.cumsum(mass) >= confidence)
    assert count_not_exceeded(np.array([5e6]), np.array([0.2]), 0.99) == stats.binom.ppf(0.99, 5e6, 0.2)


def test_several_types_in_other_units_with_their_own_stock_and_strengthening():
    fleet = pd.DataFrame(
        {"Type": ["a", "A", "b"], "Age": [10, 50, 20], "count": [100, 100, 40], "median_mph": [200, 100, None]}
    )
    types = [
        {"name": "A", "model": "lognormal", "log_std": 0.5, "development_stock": 30},
        {"name": "B", "onset_m_s": 0.0 + 1, "collapse_mph": 200},
    ]
    result = run(
        fleet={"table": fleet}, types=types, storms={"wind_mph": [100]}, what_if={"strengthened_shares": [0.25]}
    )
    young, stock = stats.norm.cdf(np.log(0.5) / 0.5), result.tables["stock"]
    assert stock["failures"].tolist() == pytest.approx([100 * young + 50, 40 * (100 - 2.23694) / (200 - 2.23694)])
    assert stock["crisis_stock"].tolist() == pytest.approx((stock["failures"] - [30, 0]).tolist())
    assert result.tables["failures"][["wind_mph", "failures"]].to_numpy()[0].tolist() == [100, stock["failures"].sum()]
    assert result.tables["strengthening"]["failures"][1] == pytest.approx(150 * young + 25)


def test_the_pole_model_is_the_pole_studys():
    """Over the wind climate it gives that study's reference value."""
    gust = np.linspace(0.5, 130, 200)
    fleet = pd.DataFrame({"age_years": [60], "class": ["Class 5"], "conductor_area_m2": [2]})
    chance = run(fleet={"table": fleet}, fragility={"model": "poles"}, storms={"wind_m_s": gust}).tables["failures"]
    assert np.trapezoid(chance["failures"] * stats.weibull_min.pdf(gust, 1.84, scale=21.4), gust) == pytest.approx(
        1.7968e-3, rel=0.005
    )


def planted(model, seed, top=230, ages=(5, 20, 35, 50), exposed=400, scatter=0.0):
    random = np.random.default_rng(seed)
    wind, age = np.repeat(random.uniform(40, top, 25), len(ages)), np.tile(ages, 25)
    along = (age - 5) / 45
    if model == "linear":
        share, truth = np.clip((wind - (130 - 50 * along)) / (170 - 40 * along), 0, 1), [130, 80, 300, 210, 0.01]
    else:
        share, truth = stats.norm.cdf(np.log(wind / (240 * (150 / 240) ** along)) / 0.3), [240, 150, 0.3, 0.01]
    chance = np.minimum((0.01 + 0.99 * share) * random.lognormal(0, scatter, len(age)), 1)
    return pd.DataFrame(
        {"age_years": age, "wind_km_h": wind, "exposed": exposed, "failures": random.binomial(exposed, chance)}
    ), truth


@pytest.mark.parametrize("model", ["linear", "lognormal"])
def test_calibration_recovers_planted_parameters(model):
    held = []
    for seed in range(5):
        records, truth = planted(model, seed)
        result = run(fragility={"model": model}, records={"table": records})
        table = result.tables["calibration"]
        assert table["identified"].all()
        assert table["estimate"][:-1].tolist() == pytest.approx(truth[:-1], rel=0.05)
        held += ((table["low"] <= truth) & (truth <= table["high"])).tolist()
    assert np.mean(held) >= 0.8


def test_the_fit_and_its_interval_against_scipy_on_a_plain_likelihood():
    records = planted("lognormal", 1, ages=(5,))[0]

    def loss(median, spread):
        chance = 0.01 + 0.99 * stats.norm.cdf(np.log(records["wind_km_h"] / median) / spread)
        return -stats.binom.logpmf(records["failures"], 400, chance).sum()

    best = optimize.minimize(lambda x: loss(*x), [200, 0.4], method="Nelder-Mead", tol=1e-9)
    result = run(fragility={"model": "lognormal", "baseline_probability": 0.01}, records={"table": records})
    table = result.tables["calibration"]
    assert table["estimate"].tolist() == pytest.approx(best.x, rel=1e-4)
    for end in table.loc[0, ["low", "high"]]:
        profile = optimize.minimize_scalar(lambda spread, end=end: loss(end, spread), bounds=(0.1, 1)).fun
        assert 2 * (profile - best.fun) == pytest.approx(3.84, abs=0.2)
    assert any("all of one age" in warning for warning in result.warnings)
    row = result.tables["failures_by_type"].set_index("wind_km_h").loc[200]
    assert (
        row["failures_low"]
        < 1000 * (0.01 + 0.99 * stats.norm.cdf(np.log(200 / 240) / 0.3))
        < row["failures_high"]
        < 1.2 * row["failures"]
    )


def test_the_pole_model_is_calibrated_by_one_factor():
    fleet, winds = {"table": pd.DataFrame({"age_years": [60]})}, np.arange(100, 260, 10.0)
    weak = run(fleet=fleet, fragility={"model": "poles", "strength_factor": 0.8}, storms={"wind_km_h": winds}).tables[
        "failures"
    ]
    failures = np.random.default_rng(0).binomial(3000, weak["failures"])
    records = pd.DataFrame({"age_years": 60, "wind_km_h": winds, "exposed": 3000, "failures": failures})
    table = run(fleet=fleet, fragility={"model": "poles"}, records={"table": records}).tables["calibration"]
    assert table["estimate"][0] == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize("model", ["linear", "lognormal"])
@pytest.mark.parametrize("spoil", ["mild", "no failures", "one wind"])
def test_records_that_cannot_identify_the_curve_get_a_warning(model, spoil):
    records = planted(model, 0, top=60 if spoil == "mild" else 230, exposed=100)[0]
    records = {"no failures": records.assign(failures=0), "one wind": records[:4]}.get(spoil, records)
    assert "cannot identify its" in " ".join(run(fragility={"model": model}, records={"table": records}).warnings)


def test_records_that_scatter_widen_the_intervals():
    calm, wild = (
        run(fragility={"model": "lognormal"}, records={"table": planted("lognormal", 0, scatter=s)[0]})
        for s in (0, 0.4)
    )
    assert ["scatter" in " ".join(result.warnings) for result in (calm, wild)] == [False, True]
    widths = [np.ptp(result.tables["calibration"].loc[0, ["low", "high"]]) for result in (calm, wild)]
    assert widths[1] > 2 * widths[0]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"fleet": {}}, "neither a count nor rows"),
        ({"fleet": {"count": 5, "table": pd.DataFrame({"age_years": [1]})}}, "both a count and rows"),
        (
            {"fleet": {"table": pd.DataFrame({"age_years": [1], "onset_km_h": [90], "collapse_km_h": [80]})}},
            "row 1, column 'collapse_km_h'",
        ),
        ({"fleet": {"table": pd.DataFrame({"age_years": [1], "onset_km_h": [90]})}}, "has no value"),
        ({"fleet": {"table": pd.DataFrame({"age_years": [1], "count": [-3]})}}, "-3 is not possible"),
        ({"fragility": {"model": "lognormal"}}, "median_km_h is missing"),
        ({"fragility": {"median_km_h": 100}}, "not used by the model 'linear'"),
        ({"fragility": {"onset_km_h": [90, 80], "collapse_km_h": 200}}, "does not fit the onset"),
        ({"storms": {"wind_km_h": [90], "wind_mph": [50]}}, "is given in km_h too"),
        (
            {"records": {"table": pd.DataFrame({"age_years": [1], "wind_mph": 9, "exposed": 2, "failures": 3})}},
            "more than were exposed",
        ),
        ({"types": [{"name": "a"}, {"name": "A"}]}, "two of one name"),
    ],
)
def test_faults(sections, message):
    with pytest.raises(gridbrace.InputError, match=re.escape(message)):
        run(**sections)


def test_the_starters_report(tmp_path):
    result = gridbrace.run(ROOT / "cases/spares", out=tmp_path)
    page = open_in_chromium(tmp_path / "report.html")
    assert page.count("js-plotly-plot") >= 4
    assert f"Stock {result.tables['stock']['crisis_stock_at_confidence'].sum():,.0f} spares" in page
    with pytest.raises(gridbrace.InputError, match="has no plan and no model"):
        gridbrace.build_model(ROOT / "cases/spares")
