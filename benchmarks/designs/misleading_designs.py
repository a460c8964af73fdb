"""The data here are SYNTHETIC pairs of a misleading design and its clean twin.

Each faulty design misleads a doubly robust analysis whose main-effects models are
selected by the LASSO and share their slopes between the arms. Its twin has that one
fault switched off, so that main-effects models are exactly right in each arm.
The numbers are invented and are no evidence about any real treatment.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.designs.drawn import Drawn, Pair, draw_flags

HORIZON = 3
STUDY_YEARS = 6
TRUTH_BATCHES = 8
TRUTH_ROWS = 40_000
TRUTH_SEED = 73_019
RARE_CODES_ROWS = 4_000
WIDE_ROWS = 3_000

_Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Cohort:
    """This holds simulated records and the effect expected in each patient.

    An effect that is one number applies to everybody. The tilt weights the target
    population, and the holders are the rows that carry each code.
    """

    columns: _Columns
    effect: np.ndarray | float
    keys: dict[str, Any] = field(default_factory=dict)
    tilt: np.ndarray | None = None
    holders: list[np.ndarray] | None = None


_Simulation = Callable[[np.random.Generator, int, bool], _Cohort]


def _chart(random: np.random.Generator, rows: int) -> tuple[_Columns, _Columns]:
    """Draw a basic chart, in clinical units and linearly rescaled near zero."""
    z = np.clip(random.standard_normal((5, rows)), -2.8, 2.8)
    columns = {
        "age": (65 + 11 * z[0]).round(),
        "female": draw_flags(random, np.full(rows, 0.5)),
        "bmi": (28 * np.exp(0.16 * z[1])).round(1),
        "systolic": (134 + 4 * z[0] + 3 * z[1] + 16 * z[2]).round(),
        "egfr": np.maximum(72 - 7 * z[0] + 18 * z[3], 10).round(),
        "haemoglobin": (13.2 + 0.3 * z[3] + 1.4 * z[4]).round(1),
        "diabetes": draw_flags(random, expit(-1 + 0.5 * z[1] + 0.2 * z[0])),
        "smoker": draw_flags(random, expit(-1.3 - 0.3 * z[0])),
    }
    scales = {
        "age": (65, 11),
        "female": (0.5, 1),
        "bmi": (28.4, 4.5),
        "systolic": (134, 17),
        "egfr": (72, 19),
        "haemoglobin": (13.2, 1.4),
        "diabetes": (0.28, 1),
        "smoker": (0.22, 1),
    }
    return columns, {k: (columns[k] - mid) / size for k, (mid, size) in scales.items()}


def _history(random: np.random.Generator, rows: int, chances: np.ndarray) -> np.ndarray:
    """Draw independent flags, with one row of the result for each flag."""
    return random.random((len(chances), rows), dtype=np.float32) < chances[:, None]


def _named(flags: np.ndarray) -> _Columns:
    """Give each flag a column."""
    return {f"dx{j:03d}": flag.astype(np.int8) for j, flag in enumerate(flags)}


def _weak_flags(
    random: np.random.Generator, rows: int, count: int
) -> tuple[_Columns, np.ndarray]:
    """Draw flags and a standardised score to which each adds a little.

    One flag in four lowers the score, and one in twelve plays no part in it.
    """
    order = np.arange(count)
    chances = np.geomspace(0.08, 0.35, count)
    sizes = (1 + 0.2 * np.sin(2.3 * order)) * np.where(order % 4 == 1, -1, 1)
    sizes = sizes * (order % 12 != 6)
    slopes = sizes / np.linalg.norm(sizes) / np.sqrt(chances * (1 - chances))
    flags = _history(random, rows, chances)
    return _named(flags), slopes @ flags - slopes @ chances


def _codes(
    random: np.random.Generator, rows: int, sizes: np.ndarray
) -> list[np.ndarray]:
    """Give each code to the stated number of patients, chosen at random."""
    return [random.choice(rows, size, replace=False) for size in sizes]


def _burden(holders: list[np.ndarray], slopes: np.ndarray, rows: int) -> np.ndarray:
    """Sum the slopes of each patient's codes, less the population's mean sum."""
    each = np.repeat(slopes, [len(held) for held in holders])
    return np.bincount(np.concatenate(holders), each, rows) - each.sum() / rows


def _binary(
    random: np.random.Generator,
    t: np.ndarray,
    logit: np.ndarray,
    change: np.ndarray | float,
) -> tuple[_Columns, np.ndarray]:
    """Draw a logistic outcome, and return it with each risk difference."""
    y = draw_flags(random, expit(logit + t * change))
    return {"t": t, "y": y}, expit(logit + change) - expit(logit)


def _survival(
    random: np.random.Generator,
    columns: _Columns,
    t: np.ndarray,
    log_hazard: np.ndarray,
    change: np.ndarray | float,
    log_censoring: np.ndarray,
) -> _Cohort:
    """Follow patients under constant hazards until the study closes."""
    event = random.exponential(np.exp(-log_hazard - t * change))
    leaves = np.minimum(random.exponential(np.exp(-log_censoring)), STUDY_YEARS)
    records = {
        "t": t,
        "y": (event <= leaves).astype(int),
        "years": np.minimum(event, leaves),
    }
    control = np.exp(-HORIZON * np.exp(log_hazard))
    treated = np.exp(-HORIZON * np.exp(log_hazard + change))
    keys = {"follow_up": "years", "horizon": HORIZON}
    return _Cohort(columns | records, control - treated, keys)


def _censoring_weak(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let many minor diagnoses predict both relapse and leaving the clinic."""
    columns, x = _chart(random, rows)
    flags, score = _weak_flags(random, rows, 120)
    t = draw_flags(random, expit(0.1 + 0.35 * x["age"] + 0.4 * x["diabetes"]))
    hazard = -1.25 + 0.3 * x["age"] + 0.35 * x["diabetes"] + 0.7 * score
    censoring = -3.4 + 2.2 * t + 0.15 * x["age"] + faulty * 0.9 * score
    return _survival(random, columns | flags, t, hazard, -0.25, censoring)


def _censoring_by_arm(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let poor kidneys bring events and dropout on a drug, but not off it."""
    columns, x = _chart(random, rows)
    t = draw_flags(random, expit(-1.0 - 0.25 * x["age"] + 0.4 * x["diabetes"]))
    hazard = -1.8 + 0.25 * x["age"] + 0.4 * x["smoker"] + 0.3 * x["diabetes"]
    change = -0.2 - faulty * 1.0 * x["egfr"]
    by_arm = np.where(t == 1, -1.0 * x["egfr"], 0.5 * x["egfr"] + 0.4 * x["smoker"])
    censoring = -1.7 + 0.15 * x["age"] + faulty * by_arm
    return _survival(random, columns, t, hazard, change, censoring)


def _censoring_form(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let both extremes of blood pressure bring events and transfers elsewhere."""
    columns, x = _chart(random, rows)
    t = draw_flags(random, expit(0.3 * x["age"] - 0.3 * x["egfr"] + 0.3 * x["smoker"]))
    curve = faulty * (np.minimum(x["systolic"] ** 2, 4) - 0.9)
    hazard = -1.7 + 0.3 * x["age"] - 0.2 * x["egfr"] + 0.8 * curve
    censoring = -1.4 - 1.5 * t + 0.15 * x["age"] + 0.75 * curve
    return _survival(random, columns, t, hazard, -0.35, censoring)


def _yearly_ties(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let a registry record only the year in which follow-up ended."""
    columns, x = _chart(random, rows)
    t = draw_flags(random, expit(-0.35 * x["age"] + 0.3 * x["haemoglobin"]))
    hazard = -1.0 + 0.35 * x["age"] - 0.3 * x["haemoglobin"] + 0.4 * x["smoker"]
    censoring = -1.3 - 1.6 * t + 0.1 * x["age"]
    cohort = _survival(random, columns, t, hazard, -0.45, censoring)
    if faulty:
        cohort.columns["years"] = np.ceil(cohort.columns["years"])
    return cohort


def _missing_weak(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let many minor diagnoses predict a walking test and who returns for it."""
    columns, x = _chart(random, rows)
    flags, score = _weak_flags(random, rows, 96)
    t = draw_flags(random, expit(-0.35 * x["age"] + 0.3 * x["bmi"]))
    y = 380 - 22 * x["age"] - 14 * x["bmi"] - 24 * score + 18 * t
    y += random.normal(0, 52, rows)
    logit = 0.1 + 2.6 * t - 0.2 * x["age"] - faulty * 1.05 * score
    y = np.where(draw_flags(random, expit(logit)) == 1, y, np.nan)
    keys = {"missing_outcome": "weight"}
    return _Cohort(columns | flags | {"t": t, "y": y}, 18.0, keys)


def _missing_by_arm(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let heavier patients gain most from a drug and, on it, return most often."""
    columns, x = _chart(random, rows)
    t = draw_flags(random, expit(-0.95 + 0.5 * x["diabetes"] - 0.3 * x["age"]))
    effect = -4 - 3.2 * x["bmi"]
    y = 0.5 - 0.8 * x["age"] + 1.2 * x["diabetes"] + t * effect
    y += random.normal(0, 4, rows)
    logit = 0.8 + 0.2 * x["age"] + faulty * 1.6 * t * x["bmi"]
    y = np.where(draw_flags(random, expit(logit)) == 1, y, np.nan)
    return _Cohort(columns | {"t": t, "y": y}, effect, {"missing_outcome": "weight"})


def _rare_codes(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let hundreds of rare diseases each prompt treatment and readmission."""
    columns, x = _chart(random, rows)
    common, rare = np.geomspace(150, 800, 36), 6 + np.arange(280) % 13
    sizes = np.concatenate([common, rare]) * rows / RARE_CODES_ROWS
    holders = _codes(random, rows, sizes.round().astype(int))
    usual = _burden(holders[:36], np.resize([0.45, 0, 0, 0, 0, 0, 0, 0, 0], 36), rows)
    slopes = np.resize([0.9, 0.7, 0, 1.0, -0.7, 0.8, 0], 280)
    unusual = faulty * _burden(holders[36:], slopes, rows)
    t = draw_flags(random, expit(-0.2 + 0.3 * x["age"] + usual + unusual))
    logit = -0.8 + 0.35 * x["age"] - 0.3 * x["egfr"] + 1.2 * usual + unusual
    records, effect = _binary(random, t, logit, -0.35)
    return _Cohort(columns | records, effect, holders=holders)


def _wide(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let 400 of 1,000 codes each nudge treatment and a function score."""
    columns, x = _chart(random, rows)
    sizes = (30 + np.arange(1_000) * 7 % 31) * rows / WIDE_ROWS
    holders = _codes(random, rows, sizes.round().astype(int))
    slopes = np.resize([1, 0, 0, 0.7, 0, 0, -0.9, 0, 1.3, 0], 1_000)
    burden = faulty * _burden(holders, slopes, rows)
    t = draw_flags(
        random, expit(-0.2 + 0.35 * x["age"] + 0.4 * x["smoker"] + 0.2 * burden)
    )
    y = 55 - 3 * x["age"] - 3 * x["smoker"] + 2 * x["haemoglobin"] - 1.3 * burden
    y += 2.5 * t + random.normal(0, 9, rows)
    return _Cohort(columns | {"t": t, "y": y}, 2.5, holders=holders)


def _overlap_population(
    random: np.random.Generator, rows: int, faulty: bool
) -> _Cohort:
    """Let many minor diagnoses mark who responds to a drug and who is given it."""
    columns, x = _chart(random, rows)
    flags, score = _weak_flags(random, rows, 72)
    logit = 0.3 + 0.35 * x["systolic"] + 0.4 * x["diabetes"] + faulty * 0.7 * score
    propensity = expit(logit)
    t = draw_flags(random, propensity)
    effect = -7 - 6 * score
    y = 136 + 8 * x["systolic"] + 2 * x["age"] + t * effect + random.normal(0, 10, rows)
    columns = columns | flags | {"t": t, "y": y}
    return _Cohort(columns, effect, {"estimand": "ato"}, propensity * (1 - propensity))


def _person_time(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Keep attack-prone patients longest on a useless drug, and shortest off it.

    Proneness is partly charted and partly not. The uncharted part has no bearing
    on treatment, so the mean of each patient's own rate is not confounded.
    """
    columns, x = _chart(random, rows)
    t = draw_flags(random, expit(0.3 * x["age"] + 0.4 * x["smoker"]))
    prone = 0.35 * x["age"] + 0.5 * x["smoker"] + 0.25 * x["bmi"]
    prone += random.normal(0, 0.3, rows)
    stay = faulty * 1.5 * (2 * t - 1) * prone + random.normal(0, 0.7, rows)
    years = 0.4 + 4.2 * expit(stay - 0.3)
    y = random.poisson(0.7 * np.exp(prone) * years)
    keys = {"follow_up": "years", "family": "poisson"}
    return _Cohort(columns | {"t": t, "y": y, "years": years}, 0.0, keys)


def _contraindications(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let 16 of 48 rare diagnoses rule out a lipid drug that would not help."""
    columns, x = _chart(random, rows)
    flags = _history(random, rows, np.geomspace(0.005, 0.018, 48))
    allowed = 1 - faulty * flags[1::3].any(axis=0)
    t = allowed * draw_flags(random, expit(0.25 * x["age"] + 0.6 * x["diabetes"]))
    effect = -24.0 * allowed
    y = 128 + 4 * x["age"] + 5 * x["bmi"] - 7 * x["diabetes"] + t * effect
    y += random.normal(0, 22, rows)
    return _Cohort(columns | _named(flags) | {"t": t, "y": y}, effect)


def _stray_records(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Withhold a glucose drug from poor kidneys, but for a few stray records."""
    columns, x = _chart(random, rows)
    region = faulty & (columns["egfr"] < 55)
    chance = expit(0.1 + 0.35 * x["bmi"] - 0.2 * x["age"])
    t = draw_flags(random, np.where(region, 0.007, chance))
    effect = np.where(region, 0.1, -0.8)
    y = 7.9 + 0.25 * x["bmi"] - 0.15 * x["age"] + t * effect
    y += random.normal(0, 0.8, rows)
    return _Cohort(columns | {"t": t, "y": y}, effect)


def _joint_region(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Never operate on patients who are both old and anaemic, whom it would harm."""
    columns, x = _chart(random, rows)
    region = faulty & (columns["age"] >= 68) & (columns["haemoglobin"] < 12.8)
    chance = expit(0.2 + 0.3 * x["systolic"] - 0.4 * x["smoker"] + 0.15 * x["age"])
    t = draw_flags(random, np.where(region, 0, chance))
    logit = -0.5 + 0.35 * x["age"] - 0.2 * x["haemoglobin"] + 0.3 * x["systolic"]
    records, effect = _binary(random, t, logit, np.where(region, 0.9, -0.8))
    return _Cohort(columns | records, effect)


def _confounder_gaps(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Lose a third of the ejection fractions, or of the harmless thyroid tests."""
    columns, x = _chart(random, rows)
    heart = np.clip(random.standard_normal(rows), -2.5, 2.5)
    columns["ejection_fraction"] = 48 + 10 * heart
    columns["tsh"] = (1.8 * np.exp(random.normal(0, 0.45, rows))).round(2)
    t = draw_flags(random, expit(-0.1 - 0.75 * heart - 0.2 * x["age"]))
    logit = -0.7 - 0.95 * heart + 0.3 * x["age"] - 0.25 * x["egfr"]
    records, effect = _binary(random, t, logit, -0.4)
    lost = draw_flags(random, expit(-0.6 + 0.3 * x["age"])) == 1
    columns["ejection_fraction" if faulty else "tsh"][lost] = np.nan
    return _Cohort(columns | records, effect)


def _rare_controls(random: np.random.Generator, rows: int, faulty: bool) -> _Cohort:
    """Let unrecorded frailty deter a useless treatment and raise every risk."""
    columns, x = _chart(random, rows)
    frailty = faulty * random.standard_normal(rows)
    t = draw_flags(random, expit(0.3 * x["age"] + 0.4 * x["diabetes"] - 0.6 * frailty))
    shared = np.log(1.9) * frailty
    logit = -0.6 + 0.4 * x["age"] + 0.4 * x["diabetes"] + shared
    records, _ = _binary(random, t, logit, 0.0)
    for j, intercept in enumerate(np.linspace(-4.3, -3.4, 9)):
        own = 0.25 * x["age"] + 0.2 * x[("bmi", "smoker", "female")[j % 3]]
        records[f"nc{j}"] = draw_flags(random, expit(intercept + own + shared))
    return _Cohort(columns | records, 0.0, {"negative_controls": "nc*"})


@cache
def _truth(simulate: _Simulation, faulty: bool) -> float:
    """Give the effect exactly if constant, and by a seeded Monte Carlo if not."""
    random = np.random.default_rng(TRUTH_SEED)
    means = []
    for _ in range(TRUTH_BATCHES):
        cohort = simulate(random, TRUTH_ROWS, faulty)
        if isinstance(cohort.effect, float):
            return cohort.effect
        means.append(np.average(cohort.effect, weights=cohort.tilt))
    return float(np.mean(means))


def _draw(
    simulate: _Simulation, rows: int, faulty: bool, random: np.random.Generator
) -> Drawn:
    """Simulate one cohort and lay it out as tables."""
    cohort = simulate(random, rows, faulty)
    columns, codes = cohort.columns, None
    if cohort.holders is not None:
        columns = {"id": np.arange(rows)} | columns
        names = [f"C{j:04d}" for j in range(len(cohort.holders))]
        sizes = [len(held) for held in cohort.holders]
        codes = pd.DataFrame(
            {"id": np.concatenate(cohort.holders), "code": np.repeat(names, sizes)}
        ).sort_values("id", kind="stable", ignore_index=True)
    return Drawn(pd.DataFrame(columns), cohort.keys, _truth(simulate, faulty), codes)


_KINDS: dict[str, tuple[_Simulation, int]] = {
    "censoring_weak": (_censoring_weak, 2_500),
    "censoring_by_arm": (_censoring_by_arm, 5_000),
    "missing_weak": (_missing_weak, 2_500),
    "missing_by_arm": (_missing_by_arm, 5_000),
    "rare_codes": (_rare_codes, RARE_CODES_ROWS),
    "overlap_population": (_overlap_population, 2_500),
    "person_time": (_person_time, 3_000),
    "contraindications": (_contraindications, 4_000),
    "stray_records": (_stray_records, 3_000),
    "joint_region": (_joint_region, 4_000),
    "confounder_gaps": (_confounder_gaps, 3_500),
    "censoring_form": (_censoring_form, 5_000),
    "wide": (_wide, WIDE_ROWS),
    "rare_controls": (_rare_controls, 5_000),
    "yearly_ties": (_yearly_ties, 5_000),
}

PAIRS: dict[str, Pair] = {
    kind: Pair(
        kind,
        partial(_draw, simulate, rows, True),
        partial(_draw, simulate, rows, False),
    )
    for kind, (simulate, rows) in _KINDS.items()
}
