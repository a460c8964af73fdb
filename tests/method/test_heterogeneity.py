"""The test of heterogeneity, against statsmodels and against its own size."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from dips.method.inference.heterogeneity import heterogeneity, rank_correlation
from tests.helpers import patients, run


def test_it_is_welchs_analysis_of_variance():
    random = np.random.default_rng(0)
    groups = [random.normal(m, s, n) for m, s, n in [(0, 1, 9), (1, 3, 30), (2, 2, 14)]]
    _, p_value = heterogeneity(
        np.array([group.mean() for group in groups]),
        np.array([stats.sem(group) for group in groups]),
        np.array([len(group) - 1 for group in groups]),
        np.eye(3),
    )
    assert p_value == pytest.approx(anova_oneway(groups, use_var="unequal").pvalue)


def test_correlated_subgroups_keep_its_size():
    random, ses = np.random.default_rng(1), np.array([1.0, 1.2, 1.5, 1.0])
    truth = 0.7 + 0.3 * np.eye(4)
    draws = random.multivariate_normal(np.zeros(4), truth * np.outer(ses, ses), 2000)
    wild = np.vstack([draws, [1e9, -1e9, 0, 0], [np.nan] * 4])
    correlation = rank_correlation(wild.T)
    assert correlation == pytest.approx(truth, abs=0.04)

    def size(assumed):
        tests = (heterogeneity(d, ses, np.full(4, 1e6), assumed) for d in draws)
        return np.mean([p_value < 0.05 for _, p_value in tests])

    assert size(np.eye(4)) < 0.01 < 0.035 < size(correlation) < 0.065


def test_the_table_follows_from_the_summary():
    frame = patients(1500).eval("y = y + 1.5 * t * (site == 'west')")
    keys = {"subgroups": ["site", "sex"], "estimators": "dips_balanced"}
    result = run(frame, **keys, replicates=60)
    tests = result.subgroup_tests.set_index("column")
    assert list(tests["df"]) == [2, 1]
    sites = result.summary.query("measure == 'difference' and subgroup >= 'site'")
    weights = sites["se"] ** -2
    spread = sites["estimate"] - np.average(sites["estimate"], weights=weights)
    assert tests["statistic"]["site"] == pytest.approx(weights @ spread**2)
    assert stats.chi2.sf(weights @ spread**2, 2) < tests["p_value"]["site"] < 0.001
    pair = result.subgroup_differences.query("subgroup == 'sex=male'").iloc[0]
    assert tests["p_value"]["sex"] == pair.p_value
    assert tests["statistic"]["sex"] == pytest.approx((pair.estimate / pair.se) ** 2)
