"""This module draws the demo: a SYNTHETIC extract like the paper's statin study."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from dips.core.records import Floats

PATIENTS = 10_817
HORIZON_DAYS = 1826
_LOG_ODDS_RATIO = -0.7


def synthetic_statins(n: int = PATIENTS, seed: int = 0) -> tuple[pd.DataFrame, float]:
    """Draw the demo's extract, and return it with its true average risk difference.

    Older patients are both likelier to take a statin and likelier to get cancer, so the
    crude comparison hides the benefit. Gaps are made before treatment and outcome are
    drawn, which then depend only on what was recorded: no confounding is unseen.
    """
    random = np.random.default_rng(seed)
    frame = _covariates(random, n)

    def flag(column: str, value: str = "yes") -> Floats:
        return np.asarray(frame[column] == value, float)

    age = (frame["age"].to_numpy() - 48) / 16
    duration = (frame["disease_years"].to_numpy() - 9) / 7
    bmi = (frame["bmi"].fillna(27).to_numpy() - 27) / 5
    visits = (frame["visits"].to_numpy() - 8) / 6
    smoked, male = (
        flag("smoking", "former") + flag("smoking", "current"),
        flag("sex", "male"),
    )
    statin_logit = -2.72 + 0.8 * age + 0.3 * male + 0.3 * bmi + 0.3 * smoked
    statin_logit += 0.25 * visits + 0.7 * flag("diabetes")
    cancer_logit = -4.2 + 0.6 * age + 0.35 * duration + 0.3 * male + 0.3 * smoked
    cancer_logit += 1.1 * flag("psc") + 0.4 * flag("elevated_crp") + 0.2 * visits
    cancer_logit += 0.4 * flag("ibd_type", "ulcerative colitis")
    statin = random.random(n) < expit(statin_logit)
    cancer = random.random(n) < expit(cancer_logit + _LOG_ODDS_RATIO * statin)
    frame.insert(0, "patient_id", [f"SYNTH{i:06d}" for i in range(1, n + 1)])
    frame["statin"], frame["colorectal_cancer"] = (
        np.where(statin, "yes", "no"),
        1 * cancer,
    )
    effect = expit(cancer_logit + _LOG_ODDS_RATIO) - expit(cancer_logit)
    return frame, float(effect.mean())


def reviewed_statins(n: int = PATIENTS, seed: int = 0) -> tuple[pd.DataFrame, float]:
    """Draw the demo's extract with cancer known only from a review of some charts.

    Return it with the true risk difference. Everyone has counts of codes and of
    mentions in notes. Statin users are seen more, and so get more codes. Half of those
    with a code are reviewed, and 4% of the rest.
    """
    frame, effect = synthetic_statins(n, seed)
    random = np.random.default_rng([seed, 2])
    cancer = frame["colorectal_cancer"].to_numpy()
    contact = random.gamma(3, 1 / 3, n) * np.where(frame["statin"] == "yes", 1.6, 1)
    frame["cancer_codes"] = random.poisson(contact * (0.06 + 4 * cancer))
    frame["cancer_mentions"] = random.poisson(contact * (0.3 + 8 * cancer))
    frame["review_chance"] = np.where(frame["cancer_codes"] > 0, 0.5, 0.04)
    reviewed = random.random(n) < frame["review_chance"]
    frame["colorectal_cancer"] = (
        frame["colorectal_cancer"].astype("Int64").where(reviewed)
    )
    return frame, effect


def followed_statins(n: int = PATIENTS, seed: int = 0) -> tuple[pd.DataFrame, float]:
    """Draw the demo's extract with a second outcome, the time to colectomy.

    Return it with that outcome's true risk difference at 5 years. Death competes with
    colectomy, and the young and the uninsured leave sooner.
    """
    frame, random = synthetic_statins(n, seed)[0], np.random.default_rng([seed, 1])
    age, statin = (
        (frame["age"].to_numpy() - 48) / 16,
        (frame["statin"] == "yes").to_numpy(),
    )
    active = 1.0 * (frame["anti_tnf"] == "yes").to_numpy()
    active += (frame["visits"].to_numpy() - 8) / 12

    def hazards(treated: Any) -> tuple[Floats, Floats]:
        """Return each patient's yearly hazards of colectomy and of death."""
        return np.exp(-3.5 + 0.3 * age + 0.7 * active - 0.35 * treated), np.exp(
            -4.4 + 0.9 * age
        )

    def risk(treated: float) -> float:
        colectomy, death = hazards(treated)
        ended = -np.expm1(-(colectomy + death) * HORIZON_DAYS / 365.25)
        return float(np.mean(colectomy / (colectomy + death) * ended))

    leaving = np.exp(-2.6 - 0.3 * age + 0.8 * (frame["insurance"] == "None").to_numpy())
    years = random.exponential(size=(3, n)) / [*hazards(statin), leaving]
    years[2] = np.minimum(years[2], random.uniform(4, 10, n))
    start = pd.Timestamp("2005-01-01") + pd.to_timedelta(
        random.integers(0, 2000, n), "D"
    )
    frame["index_date"] = start
    frame["end_date"] = start + pd.to_timedelta(
        (365.25 * years.min(axis=0)).round(), "D"
    )
    frame["colectomy"] = np.array(["yes", "died", "no"])[years.argmin(axis=0)]
    return frame, risk(1) - risk(0)


def _covariates(random: np.random.Generator, n: int) -> pd.DataFrame:
    def choice(shares: dict[str, float]) -> np.ndarray:
        return random.choice(list(shares), n, p=list(shares.values()))

    def yes_no(logit: Floats | float) -> np.ndarray:
        return np.where(random.random(n) < expit(logit), "yes", "no")

    age = np.clip(random.normal(48, 16, n), 18, 90).round()
    severity, older = random.standard_normal(n), (age - 48) / 16
    bmi = np.clip(random.normal(27, 5, n) + older, 15, 55).round(1)
    frame = pd.DataFrame(
        {
            "age": age.astype(int),
            "sex": choice({"female": 0.53, "male": 0.47}),
            "race": choice(
                {"white": 0.86, "black": 0.06, "asian": 0.04, "other": 0.04}
            ),
            "smoking": choice({"never": 0.58, "former": 0.28, "current": 0.14}),
            "bmi": bmi,
            "diabetes": yes_no(-2.4 + 0.5 * older + 0.08 * (bmi - 27)),
            "insurance": choice({"private": 0.6, "public": 0.35, "None": 0.05}),
            "ibd_type": choice({"ulcerative colitis": 0.5, "Crohn's disease": 0.5}),
            "disease_years": (random.gamma(2, 4.5, n) * np.exp(0.2 * older)).round(1),
            "psc": yes_no(-3.3),
            "elevated_crp": yes_no(-0.6 + 0.7 * severity),
            "anti_tnf": yes_no(-1.9 + 0.9 * severity - 0.3 * older),
            "immunomodulator": yes_no(-0.7 + 0.9 * severity),
            "colonoscopy": yes_no(0.6 + 0.3 * severity + 0.2 * older),
            "visits": random.poisson(7 * np.exp(0.45 * severity + 0.15 * older)),
        }
    )
    for column, share in {"bmi": 0.08, "smoking": 0.05, "elevated_crp": 0.1}.items():
        frame[column] = frame[column].mask(random.random(n) < share)
    return frame
