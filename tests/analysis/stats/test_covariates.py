"""Covariates: their degrees of freedom, their intervals, and numbers that are no measurement."""

import numpy as np
import pandas as pd
import pytest
from helpers import warns
from scipy import integrate
from untidy import TIMES, WINDOW, person

from mne_eeg2erp import Component, analyze_design, compare_levels

P3 = Component("P3", WINDOW, "Pz", "pos")
AGES = [23, 31, 25, 27, 22, 28, 29, 21, 24, 26, 30, 20]


def people_with(sizes=None, **columns):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(columns).to_dict("records")
    sizes = rng.normal(5, 1, len(rows)) if sizes is None else sizes
    return [
        person(rng, {"a": (2, size)}, noise=0.1, **row)
        for size, row in zip(sizes, rows, strict=True)
    ]


def test_beside_a_slope_the_degrees_of_freedom_are_bell_and_mccaffreys():
    scores = np.r_[1.5, 2, 4, 9, 10, 11, 13, 14, 16, 20, 21, 30]
    people = people_with(group=list("xxxxyyyyyyyy"), score=scores)
    model = np.c_[np.ones(12), np.arange(12) < 4, scores]
    maker = np.eye(12) - model @ np.linalg.pinv(model)
    expected = []
    for weights in np.linalg.pinv(model)[1:]:
        scaled = maker * weights / np.sqrt(maker.diagonal())
        eigenvalues = np.linalg.eigvalsh(scaled.T @ scaled)
        expected.append(eigenvalues.sum() ** 2 / np.sum(eigenvalues**2))
    table = analyze_design(people, P3, between=["group", "score"])
    assert table["df2"].tolist() == pytest.approx(expected)
    pair = compare_levels(people, P3, "group", between=["group", "score"])
    assert pair["df"].item() == pytest.approx(expected[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
def test_the_interval_of_r_holds_where_the_spread_grows_with_the_covariate():
    rng = np.random.default_rng(0)
    n_missed = 0
    for _ in range(60):
        ages = rng.lognormal(3, 0.4, 24)
        people = people_with(rng.normal(size=24) * (ages / 20) ** 3, age=ages)
        row = analyze_design(people, P3, between="age").iloc[0]
        n_missed += row["r_lower"] * row["r_upper"] > 0
    assert n_missed <= 7


def test_a_latency_that_follows_age_is_no_effect_of_an_older_group():
    ages = np.r_[np.linspace(20, 50, 8), np.linspace(45, 75, 8)]
    people = people_with(np.zeros(16), group=list("xxxxxxxxyyyyyyyy"), age=ages)
    for epochs, age in zip(people, ages, strict=True):
        latency = 0.25 + 0.003 * (age - 47)
        epochs.get_data(copy=False)[:] += 8e-6 * np.exp(-0.5 * ((TIMES - latency) / 0.04) ** 2)
    wide = Component("P3", (0.02, 0.5), "Pz", "pos")
    table = analyze_design(people, wide, between=["group", "age"], measure="area_latency")
    assert table["estimate"][0] == pytest.approx(0, abs=1e-3)
    assert table["estimate"][1] == pytest.approx(0.003, rel=0.03)
    assert {row["measure"] for row in table.attrs["values"]} == {"jackknife_pseudovalue"}


def test_a_wave_that_is_wider_than_the_window_gets_no_steeper_slope():
    ages = np.linspace(20, 60, 12)
    people = people_with(np.zeros(12), age=ages)
    times = TIMES[(TIMES > 0.19) & (TIMES < 0.41)]
    latencies = []
    for epochs, age in zip(people, ages, strict=True):
        wave = np.exp(-0.5 * ((TIMES - 0.3 - 0.001 * (age - 40)) / 0.12) ** 2)
        epochs.get_data(copy=False)[:] = 8e-6 * wave
        epochs.baseline = (-0.3, -0.1)  # as if cropped since
        areas = integrate.cumulative_trapezoid(wave[np.isin(TIMES, times)], initial=0)
        latencies.append(np.interp(areas[-1] / 2, areas, times))
    slope = analyze_design(people, P3, between="age", measure="area_latency")["estimate"].item()
    assert slope == pytest.approx(np.polyfit(ages, latencies, 1)[0], rel=0.03)


@pytest.mark.parametrize("codes", [[1, 2, 3], [0, 1, 2], [10, 20, 30], [101, 102, 103]])
def test_codes_are_refused_until_they_are_declared(codes):
    people = people_with(x=codes * 4)
    with pytest.raises(ValueError, match="codes of groups"):
        analyze_design(people, P3, between="x")
    assert analyze_design(people, P3, between={"x": "slope"})["covariate"].item() == "x"
    pairs = compare_levels(people, P3, "x", between={"x": codes[::-1]})
    assert pairs["estimate_of"][0] == f"x {codes[2]} - x {codes[1]}"


@pytest.mark.parametrize("code", [999, 99, -1, -99])
def test_a_code_for_a_missing_value_is_refused(code):
    with pytest.raises(ValueError, match=rf"missing value in 0 \({code}\)"):
        analyze_design(people_with(age=[code, *AGES[1:]]), P3, between="age")


def test_real_ages_are_no_codes():
    assert len(analyze_design(people_with(age=[8, 9, 10] * 4), P3, between="age")) == 1
    with warns("covariate_wild", "0"):
        assert len(analyze_design(people_with(age=[70, *AGES[1:]]), P3, between="age")) == 1


@pytest.mark.parametrize("order", [["pre", "post"], ["post", "pre"]])
def test_a_column_takes_the_order_of_its_levels(order):
    people = people_with([1, 4] * 4, subject=list("aabbccdd"), session=["pre", "post"] * 4)
    (row,) = analyze_design(people, P3, within={"session": order}).itertuples()
    assert row.estimate_of == " - ".join(order)
    assert (row.estimate < 0) == (order[0] == "pre")
    with pytest.raises(ValueError, match="has the values"):
        analyze_design(people, P3, within={"session": ["pre", "later"]})
