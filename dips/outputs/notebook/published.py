"""This module finds what to show of a result, in the tables of any release."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from dips.config.choices import ESTIMATORS
from dips.config.lookup import is_control, of_outcome
from dips.core.naming import name_key
from dips.core.records import EVERYONE, Analysis, Manifest
from dips.errors import DipsError, listing
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report.arms import Arms
from dips.outputs.report.labels import Labels
from dips.outputs.report.times import by_horizon

if TYPE_CHECKING:
    from dips.outputs.result import Result


@dataclass(frozen=True)
class Published:
    """This class answers questions about a result, from its tables and provenance."""

    result: Result

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.result.provenance["config"])

    @property
    def estimator(self) -> str:
        """Return the headline estimator. Before there was one, the paper's led."""
        names = self.config["estimators"]
        usual = "dips" if "dips" in names else names[0]
        return str(self.config.get("headline") or usual)

    @property
    def estimator_label(self) -> str:
        return ESTIMATORS[self.estimator].label

    @cached_property
    def headline(self) -> pd.DataFrame:
        rows, controls = self.result.summary, self.config.get("negative_controls", ())
        is_own = rows["estimator"].eq(self.estimator) & rows["subgroup"].eq(EVERYONE)
        is_own &= ~rows["outcome"].map(partial(is_control, controls)).astype(bool)
        return rows[is_own].reset_index(drop=True)

    @cached_property
    def _manifest(self) -> Manifest:
        """Return as much of the manifest as naming the arms and the terms needs."""
        provenance, arms = self.result.provenance, self.result.provenance["arms"]
        labels = provenance.get("labels", {})
        levels = arms["control"], arms["treated"]
        return Manifest((), levels, {}, {}, {}, (), (), labels=labels)

    @property
    def labels(self) -> Labels:
        return Labels.in_study(self._manifest)

    @property
    def arms(self) -> Arms:
        return Arms.of(self._manifest, self.config["treatment"])

    def outcome_named(self, name: str | None) -> str:
        """Return an outcome as the tables spell it, and by default the first."""
        known = {name_key(each): each for each in self.result.summary["outcome"]}
        if name is None:
            return str(self.headline["outcome"].iloc[0])
        if name_key(str(name)) not in known:
            raise DipsError(
                f"`outcome` is {name!r}, but the outcomes are "
                f"{listing(known.values())}."
            )
        return str(known[name_key(str(name))])

    def rows_of(self, table: pd.DataFrame, outcome: str, subgroup: str) -> pd.DataFrame:
        """Return one analysis's rows of a table, for the first of imputed copies."""
        summary = self.result.summary
        fitted = summary.loc[summary["outcome"] == outcome, "subgroup"].unique()
        if subgroup not in fitted:
            raise DipsError(
                f"`subgroup` is {subgroup!r}, but those with an estimate are "
                f"{listing(fitted, 30)}."
            )
        if table.empty:
            return table
        own = table[table["outcome"].eq(outcome) & table["subgroup"].eq(subgroup)]
        if "imputation" in own:
            own = own[own["imputation"] == own["imputation"].min()]
        return own

    def is_unsupported(self, outcome: str, subgroup: str) -> bool:
        """Return whether one analysis failed any of its checks."""
        verdict = self.result.verdict
        own = verdict["outcome"].eq(outcome) & verdict["subgroup"].eq(subgroup)
        return bool((verdict.loc[own, "status"] == "fail").any())

    def estimates(self, rows: pd.DataFrame) -> list[Estimate]:
        """Turn rows of the summary into estimates, which know their measure's units."""
        names = {field.name for field in fields(Estimate)}
        return [
            Estimate(
                **{str(name): value for name, value in row.items() if name in names},
                family=self.analysis(row["outcome"]).family,
            )
            for row in rows.to_dict("records")
        ]

    def analysis(self, outcome: str, horizon: float = 0) -> Analysis:
        """Return what the provenance says of an outcome. Older ones lack the times."""
        own = next(
            e for e in self.result.provenance["tuning"] if e["outcome"] == outcome
        )
        return Analysis(
            outcome,
            EVERYONE,
            own["family"],
            flow=(),
            event=own.get("event") or "",
            horizon=horizon,
            times=tuple(own.get("times") or ["follow-up"]),
            time_unit=own.get("time_unit") or "",
        )

    def outcome_label(self, outcome: str, horizon: float) -> str:
        """Name an outcome's event, with any horizon in the unit of its follow-up."""
        analysis = self.analysis(outcome, horizon)
        # As if the outcome were yes or no, so that an event of 1 needs no mention.
        labels = replace(self.labels, levels={outcome: ["no", "yes"]})
        return labels.event(analysis) + by_horizon(analysis)

    def horizons(self, rows: pd.DataFrame) -> list[float]:
        """Return the horizon of each row of the summary, or 0 where there is none."""
        if "horizon" in rows:
            return [*rows["horizon"].fillna(0)]
        setting = self.config.get("horizon")
        followed = {*self.result.curves.get("outcome", ())}
        return [of_outcome(setting, n) if n in followed else 0 for n in rows["outcome"]]
