"""A synthetic EMR whose confounding is spread thinly over hundreds of its codes.

Codes are long-tailed in frequency, come in families that a patient has together, and
are all commoner in patients who use more care. Treatment and outcome depend on age,
sex and the confounding codes, which are drawn from the commonest 2,000.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from scipy.special import expit

from dips.core.records import Floats, Integers

_FAMILIES, _IN_A_FAMILY = 40, 0.08
_COMMON_CODES = 2000
_FIRST_DAY = 17_000  # in 2016


@dataclass(frozen=True)
class SyntheticEmr:
    extract: pa.Table
    records: pa.Table
    truth: float  # these patients' average effect

    def write(self, folder: Path) -> dict[str, Any]:
        """Returns the keys that analyse it."""
        extract, records = folder / "patients.parquet", folder / "dx.parquet"
        pyarrow.parquet.write_table(self.extract, extract)
        pyarrow.parquet.write_table(self.records, records)
        table = {"file": str(records), "id": "id", "code": "code", "date": "date"}
        return {
            "input": str(extract),
            "treatment": "t",
            "outcome": "y",
            "covariates": ["age", "male"],
            "id": "id",
            "index_date": "start",
            "codes": [table],
        }


@dataclass(frozen=True)
class CodeDesign:
    seed: int  # of the truth, which every sample shares
    confounders: int = 300
    effects: tuple[float, float] = (0.1, 0.3)  # their log odds ratios, on both
    protective: float = 0.2  # the share of them that lower both
    use_of_care: float = 0.5  # the SD of its logarithm
    binary: bool = True
    logit_of_treatment: float = -0.7

    def draw(self, random: np.random.Generator, n: int, codes: int) -> SyntheticEmr:
        patient, code = self._holders(random, n, codes)
        age, male = random.standard_normal(n), 1.0 * (random.random(n) < 0.5)
        to_treat, risk = (
            np.bincount(patient, own[code], n) - own @ _prevalences(codes)
            for own in self._coefficients(codes)
        )
        logit = self.logit_of_treatment + 0.3 * age + 0.2 * male + to_treat
        t = random.random(n) < expit(logit)
        eta = -1.5 + 0.4 * age + 0.2 * male + risk
        if self.binary:
            y = 1.0 * (random.random(n) < expit(eta - 0.3 * t))
            truth = float(np.mean(expit(eta - 0.3) - expit(eta)))
        else:
            y, truth = eta - 0.3 * t + random.standard_normal(n), -0.3
        start = _FIRST_DAY + random.integers(0, 1500, n)
        extract = {"id": _texts("P", np.arange(n)), "start": _dates(start), "t": 1 * t}
        extract |= {"y": y, "age": (60 + 12 * age).round(1), "male": male}
        records = _records(random, patient, code, start, np.flatnonzero(y > y.mean()))
        return SyntheticEmr(pa.table(extract), records, truth)

    def _coefficients(self, codes: int) -> Floats:
        """(2, codes): on treatment and on outcome. Some more codes affect only one."""
        random, common = np.random.default_rng(self.seed), min(codes, _COMMON_CODES)
        count, extra = self.confounders, self.confounders // 3
        chosen = random.permutation(common)[: count + 2 * extra]
        values = random.uniform(*self.effects, (2, len(chosen)))
        values *= np.where(random.random(len(chosen)) < self.protective, -1, 1)
        values[0, count : count + extra] = values[1, count + extra :] = 0.0
        coefficients = np.zeros((2, codes))
        coefficients[:, chosen] = values
        return coefficients

    def _holders(
        self, random: np.random.Generator, n: int, codes: int
    ) -> tuple[Integers, Integers]:
        """The distinct pairs of a patient and a code."""
        use = random.lognormal(0, self.use_of_care, n)
        pairs, rates = [], _prevalences(codes)
        for family in range(_FAMILIES):
            own = np.arange(family, codes, _FAMILIES)
            need = use * np.where(random.random(n) < _IN_A_FAMILY, 6.0, 1.0)
            counts = random.poisson(rates[own].sum() * need / need.mean())
            drawn = random.choice(own, counts.sum(), p=rates[own] / rates[own].sum())
            pairs.append(np.unique(np.repeat(np.arange(n), counts) * codes + drawn))
        return np.divmod(np.concatenate(pairs), codes)


def _prevalences(codes: int) -> Floats:
    return 0.3 * np.arange(1, codes + 1) ** -0.6


def _records(
    random: np.random.Generator,
    patient: Integers,
    code: Integers,
    start: Integers,
    with_outcome: Integers,
) -> pa.Table:
    """With records that must not count: the outcome's own, and some long past."""
    old = random.integers(0, len(start), len(start))
    before = np.concatenate(
        [
            random.integers(1, 366, len(patient)),
            -random.integers(0, 200, len(with_outcome)),
            random.integers(366, 2000, len(old)),
        ]
    )
    patient = np.concatenate([patient, with_outcome, old])
    code = np.concatenate([code, 0 * with_outcome, random.choice(code, len(old))])
    columns = {"id": _texts("P", patient), "code": _texts("C", code)}
    return pa.table(columns | {"date": _dates(start[patient] - before)})


def _texts(prefix: str, numbers: Integers) -> pa.Array:
    labels = [f"{prefix}{number:06d}" for number in range(numbers.max() + 1)]
    return pa.array(labels).take(numbers)


def _dates(days: Integers) -> pa.Array:
    return pa.array(days.astype("datetime64[D]"))


# The first served to choose the balancing penalty, and the others to report on it.
DESIGNS = {
    "development": CodeDesign(seed=0),
    "binary": CodeDesign(
        seed=1, confounders=400, protective=0.3, logit_of_treatment=-1.2
    ),
    "continuous": CodeDesign(
        seed=2, effects=(0.05, 0.2), use_of_care=0.3, binary=False
    ),
}
