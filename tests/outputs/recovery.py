"""A reader who tries to recover small counts from the report and balance.csv alone.

In one arm, the unknowns are the numbers of patients by subgroup, by which outcomes they
have, and by each covariate's value. Every published figure constrains them, and an
integer program says whether a count can be anything but what it is. The reader is
told which counts are small, and to what step each rounded figure was rounded.
"""

from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.special import expit

from tests.helpers import run
from tests.outputs.page import Page, numbers

SMALL = 10
OUTCOMES = ["y", "z"]
VALUES = {
    "group": ["g1", "g2", "g3", None],
    "site": ["a", "b", "c", "d", None],
    "flag": [0, 1, None],
    "age": ["known", None],
}
KEYS = {"outcome": OUTCOMES, "subgroups": "group", "rare_level": 0}
# Each variant keeps the patients with these values of one column.
VARIANTS = {"site": ["a", "b", "c"], "flag": [0]}


def small_cohort(seed):
    """Each thing is absent, rare or common, at random."""
    draw = np.random.default_rng(seed)
    n = draw.integers(300, 900)

    def share():
        return draw.choice([0, 0, 0.015, 0.04, 0.2])

    def column(values, *usual):
        shares = np.array([*usual, *(share() for _ in values[len(usual) :])])
        return draw.choice(np.array(values, object), n, p=shares / shares.sum())

    age = draw.integers(30, 90, n)
    frame = pd.DataFrame(
        {
            "t": 1 * (draw.random(n) < expit((age - 65) / 25)),
            "group": column(VALUES["group"], 0.5, 0.4),
            "site": column(VALUES["site"], 0.4, 0.3, 0.2),
            "flag": column([0, 1, None], 0.6, 0.02 + share()).astype(float),
            "age": np.where(draw.random(n) < share(), np.nan, age),
        }
    )
    without_y = draw.random(n) < share()
    without_z = (draw.random(n) < share()) | (without_y & (draw.random() < 0.5))
    for name, gaps in zip(OUTCOMES, (without_y, without_z), strict=True):
        frame[name] = np.where(gaps, np.nan, age / 20 + draw.normal(size=n))
    return frame


class Reader:
    def __init__(self, frame, arm, page, balance, steps):
        """`steps` are by outcome, subgroup and term. `frame` gives only the truth."""
        rows = frame[frame["t"] == arm].assign(age=lambda d: d["age"].map(_known))
        has = [rows[name].notna() for name in OUTCOMES]
        cells, self.truth = [], []
        for name, group, y, z in product(VALUES, VALUES["group"], (1, 0), (1, 0)):
            within = _is(rows["group"], group) & (has[0] == y) & (has[1] == z)
            for value in [group] if name == "group" else VALUES[name]:
                cells.append((name, str(group), y, z, str(value)))
                self.truth.append((within & _is(rows[name], value)).sum())
        self.cells = pd.DataFrame(cells, columns=["name", "group", *OUTCOMES, "value"])
        self.constraints, self.multiples = [], []
        for _, block in self.cells.groupby(["group", *OUTCOMES]):
            within = self.cells.index.isin(block.index)
            for name in list(VALUES)[1:]:
                self._between(within * (self.of(name) - self.of("group")), 0, 0)
        self._read_flows(page, column=1 - arm)
        self._read_subgroups(page, column=1 - arm)
        self._read_variants(page, column=1 - arm)
        self._read_balance(balance, ["control", "treated"][arm], steps)

    def of(self, name, value=...):
        own = self.cells["name"] == name
        return (
            1
            * (
                own if value is ... else own & (self.cells["value"] == str(value))
            ).to_numpy()
        )

    def analysed(self, outcome, subgroup="all"):
        rows = self.cells[outcome] == 1
        if subgroup != "all":
            rows &= self.cells["group"] == subgroup.removeprefix("group=")
        return 1 * rows.to_numpy()

    def _between(self, weights, low, high):
        assert low - 1e-6 <= weights @ self.truth <= high + 1e-6, "a figure is false"
        self.constraints.append((weights, low, high))

    def _read_flows(self, page, column):
        for step, rows in {
            "In the extract": lambda outcome: 1,
            "Excluded: outcome missing": lambda outcome: 1 - self.analysed(outcome),
            "Analysed": self.analysed,
        }.items():
            texts = [cells[1 + column] for cells in page.rows if cells[0] == step]
            for outcome, text in zip(OUTCOMES, texts, strict=True):
                self._read_count(self.of("group") * rows(outcome), text)

    def _read_count(self, patients, text):
        if not (ends := numbers(text)):
            return
        if text.startswith("<"):
            ends = [1, SMALL]
        elif text.startswith("about"):
            ends = [ends[0] - 10, ends[0] + 10]
        self._between(patients, ends[0], ends[-1])

    def _read_subgroups(self, page, column):
        for outcome, label, text in _by_outcome(page.table("subgroups"), column):
            if label in VALUES["group"]:
                rows = self.analysed(outcome, f"group={label}")
                self._read_count(self.of("group") * rows, text)

    def _read_variants(self, page, column):
        for outcome, label, text in _by_outcome(page.table("variants"), column):
            kept = sum(self.of(label, value) for value in VARIANTS[label])
            self._read_count(kept * self.analysed(outcome), text)

    def _read_balance(self, balance, arm, steps):
        levels = balance.groupby(["outcome", "subgroup", "covariate"])[
            "term"
        ].transform(lambda terms: terms.str.contains("=").sum() > 1)
        for line, has_levels in zip(balance.itertuples(), levels, strict=True):
            if np.isnan(mean := getattr(line, f"mean_{arm}_before")):
                continue
            rows, name = self.analysed(line.outcome, line.subgroup), line.covariate
            total, gaps = rows * self.of(name), rows * self.of(name, None)
            if line.term.endswith("(missing)"):
                ones = gaps
            else:
                total = total if has_levels else total - gaps
                ones = rows * self.of(name, line.term.partition("=")[2] or 1)
            step = steps.get((line.outcome, line.subgroup, line.term), {}).get(arm)
            fraction = Fraction(mean).limit_denominator(1000)
            if line.term == "age":
                if not step:  # a sum of whole years, over the rows that have an age
                    assert total @ self.truth % fraction.denominator == 0
                    self.multiples.append((total, fraction.denominator))
            elif step:
                self._between(ones - (mean - step / 2) * total, 0, np.inf)
                self._between(ones - (mean + step / 2) * total, -np.inf, 0)
            else:
                self._between(
                    fraction.denominator * ones - fraction.numerator * total, 0, 0
                )

    def small_counts(self):
        """By whether they are cells of an analysis, or lie between two analyses."""
        y, z = map(self.analysed, OUTCOMES)
        groups = {g: self.cells["group"].eq(str(g)).to_numpy() for g in VALUES["group"]}
        lines = {"rows": self.of("group")} | {
            f"{name}={value}": self.of(name, value)
            for name in list(VALUES)[1:]
            for value in VALUES[name]
        }
        hidden = {
            f"{o} missing": (1 - self.analysed(o)) * lines["rows"] for o in OUTCOMES
        }
        between = {}
        for line, values in lines.items():
            for outcome, rows in zip(OUTCOMES, (y, z), strict=True):
                hidden[f"{outcome}, {line}"] = rows * values
                for group, within in groups.items():
                    hidden[f"{outcome}, {group}, {line}"] = rows * within * values
            between[f"y alone, {line}"] = y * (1 - z) * values
            between[f"z alone, {line}"] = z * (1 - y) * values
        return {
            (kind, label): weights
            for kind, found in {"hidden": hidden, "between": between}.items()
            for label, weights in found.items()
            if 0 < weights @ self.truth <= SMALL
        }

    def recovered(self):
        undecided, found = self.small_counts(), []
        while undecided:
            label, weights = undecided.popitem()
            true = weights @ self.truth
            for low, high in (1, true - 1), (true + 1, SMALL):
                if (
                    low <= high
                    and (other := self._solution(weights, low, high)) is not None
                ):
                    undecided = {
                        key: each
                        for key, each in undecided.items()
                        if each @ other == each @ self.truth
                        or not 0 < each @ other <= SMALL
                    }
                    break
            else:
                found.append(label)
        return found

    def _solution(self, weights, low, high):
        rows = [
            *self.constraints,
            (weights, low, high),
            *((w, 0, 0) for w, _ in self.multiples),
        ]
        matrix, lows, highs = map(np.array, zip(*rows, strict=True))
        quotients = np.zeros((len(rows), len(self.multiples)))
        for at, (_, denominator) in enumerate(self.multiples):
            quotients[at - len(self.multiples), at] = -denominator
        matrix = np.c_[matrix, quotients]
        width = matrix.shape[1]
        solved = milp(
            np.zeros(width),
            constraints=LinearConstraint(matrix, lows, highs),
            integrality=np.ones(width),
        )
        return solved.x[: len(self.truth)].round() if solved.success else None


def _by_outcome(table, column):
    """Each row under an outcome's heading: the outcome, its label, and one count."""
    for cells in table:
        label = cells[0].split()[0]
        if label.endswith(":"):
            outcome = label[:-1]
        else:
            yield outcome, label, cells[1 + column]


def _known(age):
    return None if np.isnan(age) else "known"


def _is(column, value):
    return column.isna() if value is None else column == value


def recovered_from(frame, page, balance, steps):
    """The small counts that can be had exactly, and how many were tried."""
    readers = [Reader(frame, arm, page, balance, steps) for arm in (0, 1)]
    found = [(arm, *label) for arm in (0, 1) for label in readers[arm].recovered()]
    return found, sum(len(reader.small_counts()) for reader in readers)


def recovered(seed, folder, **keys):
    """What `recovered_from` finds in the results of one small cohort."""
    frame = small_cohort(seed)
    variants = {
        name: {
            "eligible": [f"{name} in [{', '.join(map(str, kept))}]"],
            "subgroups": [],
        }
        for name, kept in VARIANTS.items()
    }
    result = run(frame, estimators=["dips"], variants=variants, **KEYS, **keys)
    steps = {
        (*each.analysis.key.values(), line.term): {
            "control": line.control.step,
            "treated": line.treated.step,
        }
        for each in result.report_data.fitted
        for line in each.diagnostics.balance
    }
    page = Page(result, folder)
    return recovered_from(frame, page, pd.read_csv(folder / "balance.csv"), steps)
