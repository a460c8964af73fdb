"""The data are SYNTHETIC: these are paired designs shaped like medical records.

Each design has one fault, and its clean twin has that fault switched off. A truth
is exact where that is easy. Otherwise it is the mean of the patients' conditional
effects in one large cohort that is drawn from a fixed seed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from benchmarks.designs.drawn import Drawn, Pair, draw_flags

Array = NDArray[np.float64]
HORIZON = 3
REFERENCE_ROWS = 150_000


@dataclass
class Cohort:
    """A cohort holds its records and either the truth or each patient's share."""

    frame: pd.DataFrame
    effect: float | Array
    keys: dict[str, object] = field(default_factory=dict)
    codes: pd.DataFrame | None = None


Model = Callable[[Generator, int, bool], Cohort]


def _patients(random: Generator, n: int) -> tuple[pd.DataFrame, Array, Array]:
    """Draw basic records, the log odds of treatment and a centred prognosis."""
    age = random.uniform(44, 88, n)
    female = draw_flags(random, np.full(n, 0.52))
    diabetes = draw_flags(random, np.full(n, 0.3))
    frame = pd.DataFrame({"age": age, "female": female, "diabetes": diabetes})
    odds = 0.02 * (age - 66) - 0.2 * (female - 0.52) + 0.4 * (diabetes - 0.3)
    risk = 0.022 * (age - 66) - 0.25 * (female - 0.52) + 0.45 * (diabetes - 0.3)
    return frame, odds, risk


def _lab(
    random: Generator, frame: pd.DataFrame, name: str, low: float, high: float
) -> Array:
    """Add a bounded, bell-shaped measurement and return it in standard units."""
    place = random.beta(3, 3, len(frame))
    frame[name] = low + (high - low) * place
    return (place - 0.5) * np.sqrt(28)


def _flags(random: Generator, frame: pd.DataFrame) -> Array:
    """Add 66 history flags and return their centred, signed count."""
    share = np.linspace(0.14, 0.42, 66)
    held = random.random((len(frame), 66)) < share
    for j in range(66):
        frame[f"hx{j}"] = held[:, j].astype(np.int64)
    return (held - share) @ np.where(np.arange(66) % 4 == 1, -1.0, 1.0)


def _codes(
    random: Generator, frame: pd.DataFrame, sizes: Array, slopes: Array
) -> tuple[pd.DataFrame, Array]:
    """Give each code to a set number of patients and return a centred score."""
    n = len(frame)
    frame["id"] = np.arange(n)
    ids = np.concatenate([random.choice(n, int(k), replace=False) for k in sizes])
    code = np.repeat(np.arange(len(sizes)), sizes.astype(int))
    names = np.array([f"D{j * 389 % 997:03d}" for j in range(len(sizes))])
    score = np.bincount(ids, slopes[code], n) - sizes.astype(int) @ slopes / n
    long = pd.DataFrame({"id": ids, "code": names[code]})
    return long.sort_values(["id", "code"], ignore_index=True), score


def _measured(
    random: Generator,
    frame: pd.DataFrame,
    t: NDArray[np.int64],
    mean: Array,
    effect: float | Array,
) -> None:
    """Add the treatment and a change in blood pressure, from standard units."""
    frame["t"] = t
    frame["y"] = 10 * (mean + t * effect + random.normal(size=len(t)))


def _followed(
    random: Generator,
    frame: pd.DataFrame,
    t: NDArray[np.int64],
    hazards: tuple[Array, Array],
    leaving: Array,
    yearly: bool = False,
) -> Cohort:
    """Follow patients for up to four years under Weibull proportional hazards."""
    shape = 1.15
    wait = random.exponential(1 / np.where(t == 1, hazards[1], hazards[0]))
    event = wait ** (1 / shape)
    end = np.minimum(random.exponential(1 / leaving), 4)
    if yearly:
        event, end = np.ceil(event), np.ceil(end)
    frame["t"] = t
    frame["y"] = (event <= end).astype(np.int64)
    frame["years"] = np.minimum(event, end)
    control, treated = (np.exp(-hazard * HORIZON**shape) for hazard in hazards)
    return Cohort(frame, control - treated, {"follow_up": "years", "horizon": HORIZON})


def censoring_weak(random: Generator, n: int, fault: bool) -> Cohort:
    """Many diagnoses each hasten both admission and leaving the health plan."""
    frame, odds, risk = _patients(random, n)
    burden = _flags(random, frame)
    t = draw_flags(random, expit(odds))
    hazard = 0.22 * np.exp(risk + 0.2 * burden)
    leaving = np.where(t == 1, 0.02, 0.35) * np.exp(0.23 * fault * burden)
    return _followed(random, frame, t, (hazard, 0.75 * hazard), leaving)


def censoring_by_arm(random: Generator, n: int, fault: bool) -> Cohort:
    """Each arm has its own marker that predicts both dropout and the event."""
    frame, odds, risk = _patients(random, n)
    liver = _lab(random, frame, "alt", 8, 70)
    urate = _lab(random, frame, "urate", 2.5, 10.5)
    t = draw_flags(random, expit(odds - 1.0 + 0.15 * liver))
    control = 0.15 * np.exp(risk - 0.2 * liver + 0.85 * urate)
    treated = 0.13 * np.exp(risk + 0.85 * liver - 0.2 * urate)
    drive = np.where(t == 1, 0.8 * liver - 0.3 * urate, 0.8 * urate - 0.3 * liver)
    drive = drive if fault else 0.2 * risk
    return _followed(random, frame, t, (control, treated), 0.2 * np.exp(drive))


def censoring_form(random: Generator, n: int, fault: bool) -> Cohort:
    """Sodium at either extreme predicts both death and transfer elsewhere."""
    frame, odds, risk = _patients(random, n)
    sodium = _lab(random, frame, "sodium", 128, 150)
    t = draw_flags(random, expit(odds - 0.2 * sodium))
    drive = 2.6 * (0.58 - np.exp(-(sodium**2))) if fault else -0.25 * sodium
    hazard = 0.16 * np.exp(risk + drive)
    leaving = np.where(t == 1, 0.23, 0.04) * np.exp(0.9 * drive)
    return _followed(random, frame, t, (hazard, 1.25 * hazard), leaving)


def yearly_ties(random: Generator, n: int, fault: bool) -> Cohort:
    """Status is known only at annual reviews, and hazards are proportional."""
    frame, odds, risk = _patients(random, n)
    pressure = _lab(random, frame, "systolic", 95, 185)
    t = draw_flags(random, expit(odds + 0.3 * pressure))
    hazard = 0.21 * np.exp(risk + 0.45 * pressure)
    leaving = 0.08 * np.exp(0.3 * risk)
    return _followed(random, frame, t, (hazard, 0.68 * hazard), leaving, fault)


def missing_weak(random: Generator, n: int, fault: bool) -> Cohort:
    """Many diagnoses each raise the outcome and the chance that it is recorded."""
    frame, odds, risk = _patients(random, n)
    burden = _flags(random, frame)
    t = draw_flags(random, expit(odds))
    _measured(random, frame, t, risk + 0.16 * burden, -0.35)
    seen = expit(np.where(t == 1, 3.2, 0.1) + 0.2 * risk + 0.27 * fault * burden)
    frame["y"] = frame["y"].where(draw_flags(random, seen) == 1)
    return Cohort(frame, -3.5, {"missing_outcome": "weight"})


def missing_by_arm(random: Generator, n: int, fault: bool) -> Cohort:
    """Treated patients who respond best are the least likely to be measured."""
    frame, odds, risk = _patients(random, n)
    renin = _lab(random, frame, "renin", 0.2, 5.8)
    t = draw_flags(random, expit(odds - 0.95 + 0.1 * renin))
    _measured(random, frame, t, risk + 0.3 * renin, -0.4 - 0.8 * renin)
    seen = expit(0.9 + 0.3 * risk - 1.25 * fault * t * renin)
    frame["y"] = frame["y"].where(draw_flags(random, seen) == 1)
    return Cohort(frame, -4.0, {"missing_outcome": "weight"})


def rare_codes(random: Generator, n: int, fault: bool) -> Cohort:
    """Rare diagnoses together steer the prescription and worsen the outcome."""
    frame, odds, risk = _patients(random, n)
    sizes = np.r_[np.linspace(120, 600, 36), np.linspace(4, 17, 280)]
    common = np.resize([0.6, 0, 0, -0.5, 0, 0, 0, 0, 0], 36)
    rare = np.resize([1.0, 0.7, 0, 1.3], 280) * fault
    codes, score = _codes(random, frame, sizes, np.r_[common, rare])
    t = draw_flags(random, expit(odds + 0.6 * score))
    _measured(random, frame, t, risk + 0.45 * score, -0.25)
    return Cohort(frame, -2.5, codes=codes)


def wide(random: Generator, n: int, fault: bool) -> Cohort:
    """Hundreds of uncommon codes each confound the comparison a little."""
    frame, odds, risk = _patients(random, n)
    slopes = np.resize([1.2, 0, 0.8, 0, 0, -1.0, 0, 1.0, 0, 0], 800) * fault
    codes, score = _codes(random, frame, np.linspace(30, 60, 800), slopes)
    t = draw_flags(random, expit(odds - 0.2 - 0.2 * score))
    _measured(random, frame, t, risk + 0.125 * score, -0.2)
    return Cohort(frame, -2.0, codes=codes)


def overlap_population(random: Generator, n: int, fault: bool) -> Cohort:
    """Many diagnoses each make the drug a little likelier and more effective."""
    frame, odds, risk = _patients(random, n)
    burden = _flags(random, frame)
    chance = expit(odds - 0.55 + 0.19 * fault * burden)
    effect = -0.4 - 0.18 * burden
    _measured(random, frame, draw_flags(random, chance), risk, effect)
    tilt = chance * (1 - chance)
    shares = 10 * effect * tilt / tilt.mean()
    return Cohort(frame, shares if fault else -4.0, {"estimand": "ato"})


def person_time(random: Generator, n: int, fault: bool) -> Cohort:
    """Poor lung function lengthens follow-up on the drug and shortens it off it."""
    frame, odds, risk = _patients(random, n)
    lung = _lab(random, frame, "fev1_percent", 25, 105)
    t = draw_flags(random, expit(odds - 0.25 * lung))
    stay = 0.3 + fault * np.where(t == 1, -0.7, 0.45) * lung
    years = 0.25 + 4.5 * expit(stay + random.normal(0, 0.7, n))
    frame["t"] = t
    frame["y"] = random.poisson(0.4 * np.exp(risk - 0.5 * lung) * years)
    frame["years"] = years
    return Cohort(frame, 0.0, {"follow_up": "years", "family": "poisson"})


def contraindications(random: Generator, n: int, fault: bool) -> Cohort:
    """Any of 36 rare alerts among 90 rules out a drug that would not have helped."""
    frame, odds, risk = _patients(random, n)
    share = np.linspace(0.003, 0.009, 90)
    held = random.random((n, 90)) < share
    barring = np.isin(np.arange(90) % 5, (1, 3)) & fault
    allowed = ~held[:, barring].any(axis=1)
    alerts = pd.DataFrame(held.astype(np.int64)).add_prefix("alert")
    frame = pd.concat([frame, alerts], axis=1)
    t = draw_flags(random, expit(odds + 0.1) * allowed)
    _measured(random, frame, t, risk, -0.75 * allowed)
    return Cohort(frame, float(-7.5 * np.prod(1 - share[barring])))


def stray_records(random: Generator, n: int, fault: bool) -> Cohort:
    """A drug is withheld at low kidney function but for a few stray records."""
    frame, odds, risk = _patients(random, n)
    kidney = _lab(random, frame, "egfr", 10, 120)
    region = (frame["egfr"].to_numpy() < 45) & fault
    t = draw_flags(random, np.where(region, 0.008, expit(odds + 0.1 * kidney)))
    effect = np.where(region, 0.45, -0.55)
    _measured(random, frame, t, risk - 0.3 * kidney, effect)
    return Cohort(frame, 10 * effect)


def joint_region(random: Generator, n: int, fault: bool) -> Cohort:
    """Younger, heavier patients are always treated, and they gain the most."""
    frame, odds, risk = _patients(random, n)
    mass = _lab(random, frame, "bmi", 16, 44)
    _lab(random, frame, "ldl", 50, 210)
    region = ((frame["age"] < 62) & (frame["bmi"] > 31)).to_numpy() & fault
    t = draw_flags(random, np.where(region, 1.0, expit(odds - 0.3 + 0.1 * mass)))
    effect = np.where(region, -1.7, -0.3)
    _measured(random, frame, t, risk + 0.25 * mass, effect)
    return Cohort(frame, 10 * effect)


def confounder_gaps(random: Generator, n: int, fault: bool) -> Cohort:
    """A result that the prescriber saw was not always copied into the record."""
    frame, odds, risk = _patients(random, n)
    sugar = _lab(random, frame, "hba1c", 4.8, 10.8)
    _lab(random, frame, "vitamin_d", 8, 64)
    t = draw_flags(random, expit(odds + 0.55 * sugar))
    _measured(random, frame, t, risk + 0.7 * sugar, -0.3)
    gaps = draw_flags(random, expit(-0.5 - 0.5 * frame["diabetes"].to_numpy())) == 1
    frame.loc[gaps, "hba1c" if fault else "vitamin_d"] = np.nan
    return Cohort(frame, -3.0)


def rare_controls(random: Generator, n: int, fault: bool) -> Cohort:
    """Unrecorded frailty raises the odds of treatment and of every outcome."""
    frame, odds, risk = _patients(random, n)
    frailty = (draw_flags(random, np.full(n, 0.3)) - 0.3) * fault
    frame["t"] = draw_flags(random, expit(odds + 1.25 * frailty))
    frame["y"] = draw_flags(random, expit(-0.85 + risk + 1.05 * frailty))
    for j, level in enumerate(np.linspace(-4.7, -3.8, 8)):
        slope = 0.4 + 0.3 * (j % 3)
        frame[f"nc{j}"] = draw_flags(
            random, expit(level + slope * risk + 1.05 * frailty)
        )
    return Cohort(frame, 0.0, {"negative_controls": "nc*"})


@cache
def _reference(model: Model, fault: bool) -> float:
    """Average the conditional effects over one large, fixed cohort."""
    cohort = model(np.random.default_rng(7411), REFERENCE_ROWS, fault)
    return float(np.mean(cohort.effect))


def _draw(model: Model, n: int, fault: bool, random: Generator) -> Drawn:
    """Draw one study and attach its population effect."""
    cohort = model(random, n, fault)
    effect = cohort.effect
    truth = effect if isinstance(effect, float) else _reference(model, fault)
    return Drawn(cohort.frame, cohort.keys, truth, cohort.codes)


PAIRS: dict[str, Pair] = {
    model.__name__: Pair(
        model.__name__, partial(_draw, model, n, True), partial(_draw, model, n, False)
    )
    for model, n in (
        (censoring_weak, 2000),
        (censoring_by_arm, 3400),
        (missing_weak, 2000),
        (missing_by_arm, 3200),
        (rare_codes, 3000),
        (overlap_population, 2100),
        (person_time, 2600),
        (contraindications, 3000),
        (stray_records, 2800),
        (joint_region, 3000),
        (confounder_gaps, 2600),
        (censoring_form, 3400),
        (wide, 2500),
        (rare_controls, 3500),
        (yearly_ties, 2800),
    )
}
