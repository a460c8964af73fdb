"""Small synthetic databases, and short ways to build a cohort from them."""

import numpy as np
import pandas as pd
import pytest

import dips
from dips.config.settings import CohortSettings
from dips.config.validation import parse_config
from dips.extract.cohort.build import cohort
from dips.workflow.simulation import database
from tests.helpers import run

DAY_0 = pd.Timestamp("2015-03-10")
COLUMNS = {
    "periods": ["id", "start", "end"],
    "deaths": ["id", "day"],
    "rx": ["id", "code", "day", "end", "supply"],
    "dx": ["id", "code", "day"],
}
# One patient in each arm, who meet any rule that a test sets, and have the outcome.
ANCHORS = {
    "periods": [(901, -900, 900), (902, -900, 900)],
    "rx": [(901, "A", 20, 800, None), (902, "B", 20, 800, None)],
    "dx": [(901, "Y", 500), (902, "Z", 500)],
    "deaths": [],
}


def date(day):
    return None if day is None else (DAY_0 + pd.Timedelta(days=day)).date().isoformat()


def tiny(folder, people=(1,), *, anchored=True, rules=(), **rows):
    """The keys of a study of these rows, whose days count from DAY_0."""
    ids = [*people, 901, 902]
    pd.DataFrame({"id": ids, "born": 1960}).to_csv(folder / "persons.csv", index=False)
    for name, columns in COLUMNS.items():
        own = [*rows.get(name, []), *(ANCHORS[name] if anchored else [])]
        table = pd.DataFrame(own, columns=columns, dtype=object)
        for column in {"start", "end", "day"} & {*columns}:
            table[column] = [
                date(d) if not isinstance(d, str) else d for d in table[column]
            ]
        table.to_csv(folder / f"{name}.csv", index=False)

    def table(name, **keys):
        return {"file": str(folder / f"{name}.csv"), "id": "id"} | keys

    rules = dict(rules)
    late = rules.pop("late_days", 0)
    gap = {"gap_days": rules.pop("observation_gap_days", 0)}
    return {
        "cohort": {
            "persons": table("persons", birth="born"),
            "observation": table("periods", start="start", end="end", **gap),
            "deaths": table("deaths", date="day", late_days=late),
            "treated": "a",
            "comparator": "b",
            "outcomes": ["y", "z"],
        }
        | rules,
        "codes": [
            table("rx", code="code", date="day", end="end", days_supply="supply"),
            table("dx", code="code", date="day"),
        ],
        "code_groups": {
            name.lower(): {"table": table, "codes": [name]}
            for name, table in {"A": "rx", "B": "rx", "Y": "dx", "Z": "dx"}.items()
        },
        "horizon": 30,
    }


def built(keys, **more):
    return cohort(CohortSettings.of(parse_config(keys | more)))


def complaint(keys, **more):
    with pytest.raises(dips.DipsError) as caught:
        built(keys, **more)
    return str(caught.value)


def fate(entries, outcome="y"):
    """The status and days of the first person, or None if they did not enter."""
    for at in np.flatnonzero(entries.person == 0):
        return int(entries.status[outcome][at]), int(entries.days[outcome][at])
    return None


def omop_tables(n=1500):
    return database.synthetic_database(n)[0]


def omop(folder, tables=None, name="{}.csv", **more):
    """The keys of the demo's study, of a smaller database or of these tables."""
    folder.mkdir(exist_ok=True)
    for table, frame in (tables or omop_tables()).items():
        path = folder / name.format(table, upper=table.upper())
        if path.suffix == ".parquet":
            frame.to_parquet(path)
        else:
            frame.to_csv(path, index=False)
    groups = {
        "drug_a": ("drugs", database.DRUG_A),
        "drug_b": ("drugs", database.DRUG_B),
        "bleeding": ("conditions", database.BLEEDING),
    }
    return {
        "omop": str(folder),
        "code_groups": {
            name: {"table": table, "codes": [code], "descendants": True}
            for name, (table, code) in groups.items()
        },
        "cohort": {
            "treated": "drug_a",
            "comparator": "drug_b",
            "outcomes": ["bleeding"],
        },
        "horizon": 365,
        "lookback_days": "all",
    } | more


def concept(name):
    """The group of one of the demo's conditions."""
    names = omop_tables(10)["concept"].set_index("concept_name")["concept_id"]
    return {"table": "conditions", "codes": [int(names[name])]}


def analysed(keys, **more):
    unset = {"treatment": None, "outcome": None, "covariates": None}
    return run(None, **unset | {"estimators": "dips_balanced"} | keys | more)


def refused(keys, **more):
    with pytest.raises(dips.DipsError) as caught:
        analysed(keys, **more)
    return str(caught.value)
