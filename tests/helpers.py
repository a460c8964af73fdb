"""Synthetic data, and short ways to call the package."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dips
from benchmarks.designs.cleaning import first_cohort
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.cohort import cohort_from_arrays, restricted
from dips.extract.clean import read_study
from dips.pipeline.in_memory import Products
from dips.workflow.simulation.repetitions import array_config

ROOT = Path(__file__).parent.parent
KEYS = {"treatment": "t", "outcome": "y", "covariates": "*"}
NHEFS = {
    "treatment": "qsmk",
    "outcome": "wt82_71",
    "covariates": [
        *("sex", "race", "age", "education", "smoke[iy]*", "exercise", "active", "wt71")
    ],
    "categorical": ["education", "exercise", "active"],
}
RHC = {
    "treatment": "swang1",
    "treated": "RHC",
    "outcome": "dth30",
    "exclude": ["ptid", "*dte", "death", "t3d30", "adld3p", "urin1"],
}


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


def patients(n=600, seed=0, family="gaussian"):
    """Confounded by age and sex. For a gaussian outcome the effect is 1."""
    random = np.random.default_rng(seed)
    age, lab, noise = random.standard_normal((3, n))
    male = random.random(n) < 0.5
    site = random.choice(["north", "south", "west"], n, p=[0.5, 0.3, 0.2])
    t = random.random(n) < expit(-0.5 + 0.8 * age + 0.6 * male)
    eta = t + age + 0.8 * lab + 0.7 * male + 0.6 * (site == "west")
    y = {
        "gaussian": eta + random.standard_normal(n),
        "binomial": 1 * (random.random(n) < expit(eta - 1)),
        "poisson": random.poisson(np.exp(0.4 * eta)),
    }[family]
    return pd.DataFrame(
        {
            "t": 1 * t,
            "y": y.round(4),
            "age": (55 + 12 * age).round(1),
            "lab": (1500 + 400 * lab).round(2),
            "noise": noise.round(4),
            "sex": np.where(male, "male", "female"),
            "site": site,
        }
    )


def numeric_cohort(family="gaussian", n=500, seed=0, weighted=False):
    frame = patients(n, seed, family)
    x = pd.get_dummies(frame.drop(columns=["t", "y"]), drop_first=True)
    t, y = frame["t"].to_numpy(float), frame["y"].to_numpy(float)
    cohort = cohort_from_arrays(x.to_numpy(float), t, y, family)
    if not weighted:
        return cohort
    weights = np.exp(cohort.x[2] / 2)  # by the lab value, which affects the outcome
    return restricted(replace(cohort, weights=weights), np.ones(n, bool), "")


def products_of(cohort, **keys):
    return Products(cohort, array_config(**keys))


def run(source, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dips.DipsWarning)
        return dips.estimate(source, **(KEYS | {"replicates": 0} | keys))


def row(result, estimator="dips", measure="difference", subgroup="all"):
    table = result.summary.set_index(["estimator", "measure", "subgroup"])
    return table.loc[estimator, measure, subgroup]


def effects(result):
    return result.summary.query("measure == 'difference'")["estimate"].to_numpy()


def warned(result, *words):
    return any(all(word in sentence for word in words) for sentence in result.warnings)


def checks(result, name=None):
    """The first analysis's lines of the verdict, or those of one name."""
    lines = result.report_data.fitted[0].checks
    return [line for line in lines if name in (None, line.name)]


def findings(result):
    """Every doubt's finding, though it follow from another."""
    return " ".join(line.finding for line in checks(result) if line.is_doubt)


def refusal(source, **keys):
    with pytest.raises(dips.DipsError) as caught:
        run(source, **keys)
    return str(caught.value)


def study_of(path, **keys):
    return read_study(CleanSettings.of(parse_config(KEYS | {"input": path} | keys)))


def cohort_of(frame, **keys):
    """The first analysis's, from a data frame or else from `input`."""
    return first_cohort(parse_config(KEYS | keys, needs_input=False), frame)


def covariate(study, name):
    return next(column for column in study.covariates if column.name == name)
