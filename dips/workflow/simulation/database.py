"""This module draws a small SYNTHETIC OMOP database, in which the true effect is known.

Drug A lowers the hazard of bleeding, but is given to frailer patients. One confounder,
a peptic ulcer, is always recorded years before treatment. The tables also have people
whom a new-user study must leave out. The concepts are invented, except for the sexes.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from dips.core.records import Flags, Floats, Integers

HORIZON_DAYS = 365
_LOCAL = 2_000_000_000  # from which OMOP leaves concept IDs to each site
DRUG_A, DRUG_B, BLEEDING = _LOCAL + 100, _LOCAL + 200, _LOCAL + 300
_HAZARD_RATIO = 0.6
_BELOW = {
    (DRUG_A, "Drug A"): ["Drug A 10 mg tablet", "Drug A 20 mg tablet"],
    (DRUG_B, "Drug B"): ["Drug B 50 mg tablet", "Drug B 100 mg tablet"],
    (BLEEDING, "Bleeding"): ["Gastrointestinal bleeding", "Intracranial bleeding"],
}
# Each has a prevalence, effects on the log odds of drug A and the log hazard of
# bleeding, and the range of days before treatment in which it is recorded.
_CONDITIONS = {
    "Peptic ulcer": (0.2, 1.0, 1.1, (800, 3000)),
    "Chronic kidney disease": (0.2, 0.7, 0.6, (1, 700)),
    "Anaemia": (0.15, 0.5, 0.7, (1, 300)),
    "Heart failure": (0.15, 0.4, 0.3, (1, 1500)),
    "Hypertension": (0.5, 0.0, 0.2, (1, 1500)),
    "Osteoarthritis": (0.3, -0.4, 0.0, (1, 1500)),
    **dict.fromkeys(
        ("Asthma", "Cataract", "Depression", "Eczema", "Gout", "Migraine", "Sinusitis"),
        (0.1, 0.0, 0.0, (1, 2000)),
    ),
}
_FIRST_INDEX = np.datetime64("2014-01-01")


def synthetic_database(
    n: int = 8000, seed: int = 1
) -> tuple[dict[str, pd.DataFrame], float]:
    """Return the tables by name, and the new users' true one-year risk difference."""
    draw = np.random.default_rng(seed)
    index, age = draw.integers(0, 2000, n), draw.integers(45, 90, n)
    is_male = draw.random(n) < 0.5
    log_odds = -0.6 + 0.02 * (age - 67)
    log_hazard = np.log(0.06 / 365) + 0.025 * (age - 67) + 0.2 * is_male
    conditions = []
    for number, (share, of_drug, of_bleed, days) in enumerate(_CONDITIONS.values()):
        has = draw.random(n) < share
        log_odds, log_hazard = log_odds + of_drug * has, log_hazard + of_bleed * has
        conditions.append(
            _records(has, _LOCAL + number + 1, index - draw.integers(*days, n))
        )
    on_a = draw.random(n) < expit(log_odds)
    of_death = 0.04 / 365 * np.exp(0.06 * (age - 67))
    of_bleeding = np.exp(log_hazard)
    bleeds = draw.exponential(1 / (of_bleeding * _HAZARD_RATIO**on_a))
    dies, leaves = draw.exponential(1 / of_death), draw.integers(30, 2500, n)
    last = index + np.minimum(np.ceil(dies), leaves).astype(int)
    is_recent, had_bled, starts_both = draw.random((3, n)) < [[0.1], [0.04], [0.01]]
    first = index - np.where(
        is_recent, draw.integers(0, 365, n), draw.integers(3000, 4000, n)
    )
    sites = BLEEDING + draw.integers(1, 3, n)
    conditions += [
        _records(bleeds < np.minimum(dies, leaves), sites, index + np.ceil(bleeds)),
        _records(had_bled, sites, index - draw.integers(0, 1500, n)),
    ]
    seen = pd.concat(conditions).loc[lambda r: r["day"] >= first[r["person_id"] - 1]]
    ids = np.arange(1, n + 1)
    tables = {
        "person": pd.DataFrame(
            {
                "person_id": ids,
                "gender_concept_id": np.where(is_male, 8507, 8532),
                "year_of_birth": _dates(index).astype("M8[Y]").astype(int) + 1970 - age,
            }
        ),
        "observation_period": pd.DataFrame(
            {
                "person_id": ids,
                "observation_period_start_date": _dates(first),
                "observation_period_end_date": _dates(last),
            }
        ),
        "death": pd.DataFrame({"person_id": ids, "death_date": _dates(last)})[
            dies <= leaves
        ],
        "condition_occurrence": _as_table(
            seen, "condition_concept_id", "condition_start_date"
        ),
        "drug_exposure": _prescriptions(draw, on_a, starts_both, index, last),
        **_vocabulary(),
    }
    risks = [_risk(of_bleeding * ratio, of_death) for ratio in (_HAZARD_RATIO, 1)]
    return tables, float(
        (risks[0] - risks[1])[~(is_recent | had_bled | starts_both)].mean()
    )


def _risk(of_event: Floats, of_death: Floats) -> Floats:
    """Return the risk of an event by the horizon, under constant daily hazards."""
    both = of_event + of_death
    return of_event / both * -np.expm1(-both * HORIZON_DAYS)


def _dates(days: Integers) -> np.ndarray:
    return _FIRST_INDEX + np.asarray(days, int)


def _records(has: Flags, code: int | Integers, day: Integers | Floats) -> pd.DataFrame:
    """Return one record for each person who has it."""
    every = {"person_id": np.arange(1, len(has) + 1), "code": code, "day": day}
    return pd.DataFrame(every)[has]


def _as_table(records: pd.DataFrame, code: str, date: str) -> pd.DataFrame:
    records = records.sort_values(["person_id", "day", "code"], ignore_index=True)
    dated = records.assign(day=_dates(records["day"].to_numpy()))
    return dated.rename(columns={"code": code, "day": date})


def _prescriptions(
    draw: np.random.Generator,
    on_a: Flags,
    starts_both: Flags,
    index: Integers,
    last: Integers,
) -> pd.DataFrame:
    """Draw refills of 90 days each, after which some patients take the other drug."""
    n = len(on_a)
    strength, fills = draw.integers(1, 3, n), draw.integers(1, 9, n)
    own, other = (np.where(has, DRUG_A, DRUG_B) + strength for has in (on_a, ~on_a))
    records, day = [_records(starts_both, other, index)], index
    for fill in range(9):
        switches = (fill == fills) & (draw.random(n) < 0.15)
        records.append(_records((fill < fills) & (day <= last), own, day))
        records.append(_records(switches & (day <= last), other, day))
        day = day + draw.integers(85, 110, n)
    table = _as_table(pd.concat(records), "drug_concept_id", "drug_exposure_start_date")
    ends = table["drug_exposure_start_date"] + pd.Timedelta(days=89)
    return table.assign(drug_exposure_end_date=ends, days_supply=90)


def _vocabulary() -> dict[str, pd.DataFrame]:
    names = {8507: "MALE", 8532: "FEMALE", **dict(enumerate(_CONDITIONS, _LOCAL + 1))}
    pairs = []
    for (code, name), below in _BELOW.items():
        names |= dict(enumerate([name, *below], code))
        pairs += [(code, code + step) for step in range(1, len(below) + 1)]
    return {
        "concept": pd.DataFrame(
            {"concept_id": names.keys(), "concept_name": names.values()}
        ),
        "concept_ancestor": pd.DataFrame(
            sorted([*pairs, *zip(names, names, strict=True)]),
            columns=["ancestor_concept_id", "descendant_concept_id"],
        ),
    }
