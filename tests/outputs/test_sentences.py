"""The report's words and figures, against values worked out from the data frame.

The arms differ plainly in size, age, sex and outcome, so that no swap can pass.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

from tests.helpers import row, run
from tests.outputs.page import Page, numbers

KEYS = {"treatment": "drug", "treated": "new", "covariates": ["age", "sex"]}
WEIGHT_COLUMNS = {"dips": "weight", "dips_balanced": "balanced_weight"}


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    age, male = random.standard_normal(2000), random.random(2000) < 0.4
    new = random.random(2000) < expit(-1.5 + 0.8 * age + male)
    died = random.random(2000) < expit(-1 - 1.5 * new + 0.5 * age + 0.5 * male)
    frame = pd.DataFrame(
        {
            "drug": np.where(new, "new", "old"),
            "died": np.where(died, "yes", "no"),
            "pressure": 130 - 8 * new + 5 * age + 4 * random.standard_normal(2000),
            "age": 60 + 10 * age,
            "sex": np.where(male, "male", "female"),
        }
    )
    frame.loc[:99, ["died", "pressure"]] = None
    return frame


@pytest.fixture(scope="module", params=WEIGHT_COLUMNS)
def result(data, request):
    keys = {"outcome": "died", "subgroups": "sex", "headline": request.param}
    return run(data, **KEYS, **keys, replicates=60)


def headline(result, **which):
    return row(result, result.provenance["config"]["headline"], **which)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    return Page(result, tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def arms(data, result):
    """The treated and the controls who were analysed, with their published weights."""
    weights = result.weights.query("subgroup == 'all'").set_index("row")
    column = WEIGHT_COLUMNS[result.provenance["config"]["headline"]]
    analysed = data.dropna().assign(weight=weights[column])
    return [analysed[analysed["drug"] == label] for label in ("new", "old")]


@pytest.fixture(scope="module")
def risks(arms, result):
    """The treated's and the controls'; for balanced DiPS, with its augmentation."""
    found = [np.average(arm["died"] == "yes", weights=arm["weight"]) for arm in arms]
    if result.provenance["config"]["headline"] == "dips":
        return found
    fit = result.coefficients.query("subgroup == 'all' and model == 'outcome'")
    b, everyone = fit.set_index("term")["coefficient"], pd.concat(arms)
    eta = (
        b["(intercept)"]
        + b["age"] * everyone["age"]
        + b["sex=male"] * (everyone["sex"] == "male")
    )
    for at, (arm, treated) in enumerate(zip(arms, (1, 0), strict=True)):
        predicted = expit(eta + b["(treatment)"] * treated)
        found[at] += predicted.mean() - np.average(
            predicted[arm.index], weights=arm["weight"]
        )
    return found


def test_the_answer(page, result, risks):
    (treated, control), found = risks, headline(result)
    assert treated < control - 0.15
    answer = (
        f"In the whole cohort, the estimated risk of died was {treated:.1%} with new "
        f"and {control:.1%} with old, a difference of {100 * (treated - control):+.1f} "
        f"percentage points (95% CI {100 * found.ci_low:.1f} to "
        f"{100 * found.ci_high:.1f})."
    )
    assert page.paragraph("answer") == answer
    assert repr(result).startswith(answer)


def test_the_measures(page, result, arms, risks):
    treated, control = risks
    odds_ratio = treated / (1 - treated) / (control / (1 - control))
    assert page.row("Risk with new (%)")[0] == f"{100 * treated:.1f}"
    assert page.row("Risk with old (%)")[0] == f"{100 * control:.1f}"
    assert page.row("Odds ratio")[0] == f"{odds_ratio:.2f}"
    ratio = headline(result, measure="ratio")
    assert page.row("Risk ratio") == [
        f"{treated / control:.2f}",
        f"{ratio.ci_low:.2f} to {ratio.ci_high:.2f}",
        f"{ratio.se:.2f}",
        "<0.001",
    ]
    crude = [(arm["died"] == "yes").mean() for arm in arms]
    assert page.row("Unadjusted")[0] == f"{100 * (crude[0] - crude[1]):.1f}"


def test_the_difference_between_subgroups(page, result):
    male, female = (headline(result, subgroup=f"sex={s}") for s in ("male", "female"))
    difference = 100 * (male.estimate - female.estimate)
    assert page.row("sex=male minus sex=female")[0] == f"{difference:.1f}"


def test_the_cohort_flow(page, data, arms):
    totals = data["drug"].value_counts()[["new", "old"]]
    analysed = [len(arm) for arm in arms]
    assert page.row("Records")[:2] == ["New", "Old"]
    for step, counts in {
        "In the extract": totals,
        "Excluded: outcome missing": totals - analysed,
        "Analysed": analysed,
    }.items():
        assert page.row(step) == [*(f"{count:,}" for count in counts), "0"]


def test_table_one(page, arms):
    assert page.row("Characteristic")[2:] == ["SMD", "New", "Old", "SMD"]
    ages = [arm["age"] for arm in arms]
    after = [np.average(arm["age"], weights=arm["weight"]) for arm in arms]
    scale = np.sqrt((ages[0].var() + ages[1].var()) / 2)
    cells = page.term("age")
    assert cells[:2] == [f"{age.mean():.1f} ({age.std():.1f})" for age in ages]
    assert cells[2] == f"{(ages[0].mean() - ages[1].mean()) / scale:.2f}"
    assert cells[3:5] == [f"{mean:.1f}" for mean in after]
    assert float(cells[5]) == round((after[0] - after[1]) / scale, 2)
    men = [arm["sex"] == "male" for arm in arms]
    cells = page.term("sex=male")
    assert cells[:2] == [f"{male.sum()} ({male.mean():.1%})" for male in men]
    assert cells[3:5] == [
        f"{np.average(male, weights=arm['weight']):.1%}"
        for male, arm in zip(men, arms, strict=True)
    ]


def test_the_verdicts_figures(page, arms):
    sizes = [(arm["weight"].sum() ** 2 / (arm["weight"] ** 2).sum()) for arm in arms]
    assert page.check("Effective sample size")[1].startswith(
        f"After weighting: {sizes[0]:,.0f} of {len(arms[0]):,} with new, "
        f"{sizes[1]:,.0f} of {len(arms[1]):,} with old."
    )
    deaths = [(arm["died"] == "yes").sum() for arm in arms]
    assert f"{deaths[0]} with new and {deaths[1]} with old" in page.check("Events")[1]
    expected = []
    for arm in arms:
        heaviest = arm["weight"].nlargest(max(11, len(arm) // 100))
        expected += [len(heaviest), round(100 * heaviest.sum() / arm["weight"].sum())]
    assert numbers(page.check("Largest weights")[1]) == expected


def e_value_of(ratio):
    larger = max(ratio, 1 / ratio)
    return larger + np.sqrt(larger**2 - larger)


def test_the_e_value_of_a_risk_ratio(page, result, risks):
    treated, control = risks
    assert f"The E-value is {e_value_of(treated / control):.2f}:" in page.text
    limit = e_value_of(headline(result, measure="ratio").ci_high)
    assert f"no effect, {limit:.2f} would do" in page.text


def test_a_continuous_outcome_in_the_treated(data, tmp_path):
    result = run(data, **KEYS, outcome="pressure", estimand="att", replicates=50)
    page, found = Page(result, tmp_path), headline(result)
    observed = data["pressure"][data["drug"] == "new"].mean()
    assert page.paragraph("answer").startswith(
        f"In the new arm, the estimated mean of pressure was {observed:.2f} with new "
        f"and {observed - found.estimate:.2f} with old, a difference of "
        f"{found.estimate:+.2f} ("
    )
    assert page.row("Mean with new")[0] == f"{observed:.2f}"
    ratio = np.exp(0.91 * found.estimate / data["pressure"].std())
    assert f"The E-value is {e_value_of(ratio):.2f}:" in page.text
    assert "on pressure among the new arm in 1,900 records" in page.paragraph("methods")


def test_the_balance_check_warns_exactly_when_an_smd_is_left(page, data, tmp_path):
    assert page.check("Balance") == (
        "OK",
        "Standardised mean differences above 0.1: 2 of 2 before weighting, none after.",
    )
    result = run(data, **KEYS, outcome="died", bandwidth=100, headline="dips")
    status, words = Page(result, tmp_path).check("Balance")
    assert status == "Check"
    assert "2 of 2 before weighting, 2 after: 'age', 'sex=male'." in words


def test_the_histogram_hides_exactly_its_small_bars(result):
    histogram = result.report_data.fitted[0].diagnostics.overlap
    table = result.weights.query("subgroup == 'all'")
    offset = _intercept(table["ps_score"], table["treated"])
    edges = histogram.edges
    for arm, rows in table.groupby("treated"):
        logits = (rows["ps_score"] + offset).clip(edges[0], edges[-1])
        counts, _ = np.histogram(logits, edges)
        small = (counts > 0) & (counts < 11)
        assert small.sum() > 1 and counts[small].sum() > 10
        expected = np.where(small, np.nan, counts / len(rows))
        np.testing.assert_allclose(histogram.before[arm], expected)
        np.testing.assert_array_equal(np.isnan(histogram.after[arm]), small)


def _intercept(score, treated):
    """A logistic fit's propensities average to the share treated."""
    return brentq(lambda a: expit(a + score).mean() - treated.mean(), -10, 10)
