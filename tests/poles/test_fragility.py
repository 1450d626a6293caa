import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import gridbrace
from gridbrace.hazard.wind import Wind
from gridbrace.surrogates.poles.fragility import published_coefficients
from tests.support import write_case

WEIBULL = stats.weibull_min(1.84, scale=21.4)


def annual_probability(folder, poles, tables=None, **sections):
    poles = pd.DataFrame(poles).assign(id=lambda d: d.index, customers_out=1)
    horizon = {"periods": 1, "years_per_period": 1}
    case = write_case(folder, {"poles": poles} | (tables or {}), horizon=horizon, budget={"total": 0}, **sections)
    result = gridbrace.run(case)
    return result.tables["poles"]["initial_eo"].to_numpy(), result


def mu_and_sigma(coefficients, th, a, t, h=0.0):
    """Eq. 4 of the paper, term by term."""
    return coefficients @ [1, th, a, t, h, th**2, a * th, a**2, t * th, t * a, t**2, th * h, a * h, t * h, h**2]


def over_wind(coefficients, angle, area, age, height=0.0, wind=WEIBULL):
    mu, sigma = mu_and_sigma(coefficients, angle, area, age, height)
    gust = np.linspace(1e-3, 200, 4001)
    return integrate.simpson(stats.norm.cdf((np.log(2.23694 * gust) - mu) / sigma) * wind.pdf(gust), x=gust)


def test_reference_probabilities(tmp_path):
    poles = {"class": [3, 5, 5, 5], "conductor_area_m2": [2, 2, 2, 4], "age_years": [25, 25, 60, 85]}
    q, _ = annual_probability(tmp_path, poles)
    assert q == pytest.approx([1.1976e-5, 3.6468e-5, 1.7968e-3, 7.1439e-2], rel=0.005)


@pytest.mark.parametrize(("name", "median_mph"), [("1", 166.0), ("3", 179.3), ("5", 169.0)])
def test_reference_medians(name, median_mph):
    mu, _ = mu_and_sigma(published_coefficients()[name], 90, 2, 50)
    assert np.exp(mu) == pytest.approx(median_mph, abs=0.06)


def test_the_whole_range_against_direct_quadrature(tmp_path):
    random = np.random.default_rng(0)
    poles = {
        "class": np.tile(np.arange(1, 8), 3),
        "conductor_area_m2": [0] * 7 + list(random.uniform(0, 8, 7)) + [8] * 7,
        "age_years": random.permutation([25, 100, 30, 45, 60, 75, 90] * 3),
    }
    angles, surfaces = np.linspace(0, 90, 61), published_coefficients()
    expected = [
        integrate.simpson([over_wind(surfaces[str(c)], th, area, age) for th in angles], x=angles) / 90
        for c, area, age in zip(*poles.values(), strict=True)
    ]
    assert annual_probability(tmp_path, poles)[0] == pytest.approx(expected, rel=1e-3)


def test_area_and_age_are_clamped_and_counted(tmp_path):
    poles = {"class": 5, "conductor_area_m2": [8, 12, 2, 2, 2, 2], "age_years": [50, 50, 100, 130, 25, 3]}
    q, result = annual_probability(tmp_path, poles)
    assert q[0::2].tolist() == q[1::2].tolist()
    assert dict(result.surrogate["clamped_poles"]) == {"area": 1, "age_today": 1, "age_if_kept": 1}
    assert any("Clamped" in warning for warning in result.warnings)


def test_a_wind_rose_meets_each_line_at_its_own_angle(tmp_path):
    poles = {"class": 3, "conductor_area_m2": 3, "age_years": 60, "bearing_deg": [10, 100, 190, 340, None]}
    q, _ = annual_probability(tmp_path, poles, wind={"direction_deg": [10, 220], "direction_weight": [3, 1]})
    at = {angle: over_wind(published_coefficients()["3"], angle, 3, 60) for angle in (0, 30, 60, 90)}
    pairs = [(0, 30), (90, 60), (0, 30), (30, 60)]
    assert q[:4] == pytest.approx([0.75 * at[a] + 0.25 * at[b] for a, b in pairs], rel=1e-3)
    assert q[4] == pytest.approx(annual_probability(tmp_path, poles)[0][4], rel=1e-9)


def test_return_periods_on_a_weibull_give_that_weibull(tmp_path):
    poles = {"class": 4, "conductor_area_m2": 2, "age_years": [30, 70]}
    years = np.array([100, 10, 700])
    wind = {"return_period_years": years, "gust_mph": WEIBULL.isf(1 / years) * 2.23694}
    assert annual_probability(tmp_path, poles, wind=wind)[0] == pytest.approx(annual_probability(tmp_path, poles)[0])


def test_the_climate_passes_through_every_return_period():
    gusts = np.array([30.0, 41, 60, 66])
    assert Wind.from_return_periods([10, 50, 300, 1700], gusts).exceedance(gusts) == pytest.approx(
        [1 / 10, 1 / 50, 1 / 300, 1 / 1700]
    )


def test_own_coefficients_in_the_15_term_form(tmp_path):
    random = np.random.default_rng(1)
    size = np.array([90.0, 8, 100, 20])
    squares = [
        size[i] * size[j] for i, j in ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2), (0, 3), (1, 3), (2, 3), (3, 3))
    ]
    values = random.uniform(-1, 1, (2, 15)) / [1, *size, *squares] * [[0.15], [0.02]]
    values[:, 0] = 4.9, 0.3
    table = pd.DataFrame(values, columns=[f"a{k}" for k in range(15)]).assign(parameter=["mu", "Sigma"])
    poles = {"conductor_area_m2": [1.5, 5], "age_years": [40, 80], "height_ft": [35, 60], "bearing_deg": 0}
    q, _ = annual_probability(tmp_path, poles, {"fragility": table[::-1]}, wind={"direction_deg": [50]})
    expected = [over_wind(values, 50, 1.5, 40, 35 * 0.3048), over_wind(values, 50, 5, 80, 60 * 0.3048)]
    assert q == pytest.approx(expected, rel=1e-3)


def test_a_surface_with_no_spread_is_refused(tmp_path):
    table = {"parameter": ["mu", "sigma"], "constant": [5, 0.2], "age": [0, -0.01]}
    with pytest.raises(gridbrace.InputError, match=r"sigma from -0\.8"):
        annual_probability(tmp_path, {"age_years": [30]}, {"fragility": table})


def test_area_from_span_diameter_and_count(tmp_path):
    poles = {"age_years": 50, "span_ft": [200, None], "diameter_in": [0.5, None], "conductor_count": [3, None]}
    _, result = annual_probability(tmp_path, poles)
    assert result.tables["poles"]["conductor_area_m2"].tolist() == pytest.approx([60.96 * 0.0127 * 3, 45 * 0.012 * 4])
    assert {"span_m", "conductor_diameter_mm", "conductor_count", "class", "cost", "wind"} <= {
        assumption.item for assumption in result.assumptions
    }
