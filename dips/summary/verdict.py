"""The checks on an analysis. They reach the report, so they hide small counts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dips.diagnostics.overlap import RARITY
from dips.disclosure import cell, is_small, rows_phrase
from dips.errors import listing
from dips.estimators.support import has_interval, headline
from dips.inference.intervals import MEANS, RATIOS
from dips.records import Check
from dips.summary.finished import Finished

if TYPE_CHECKING:
    from dips.config import Config

LARGEST_SMD = 0.1
_POOR_OVERLAP, _NO_OVERLAP = 0.05, 0.2
_FEW_EVENTS = 20
_FEW_CLUSTERS = 20
_FEW_REPLICATES = 200
_CLEAR_AIC_GAIN = 20


def _check(name: str, finding: str, doubtful: object, advice: str) -> Check:
    return (
        Check(name, "warn", finding, advice) if doubtful else Check(name, "ok", finding)
    )


@dataclass(frozen=True)
class Verdict:
    finished: Finished
    rows: list[dict[str, Any]]  # of summary.csv
    config: Config

    def checks(self) -> list[Check]:
        return [
            self._overlap(),
            self._balance(),
            self._effective_size(),
            self._largest_weights(),
            self._smoothed_propensities(),
            *self._replicates(),
            *self._events(),
            *self._working_models(),
            *self._linearity(),
            *self._estimates(),
            *self._population(),
        ]

    @property
    def _restriction(self) -> str:
        if self.config.estimand == "att":
            return "Use `trim` to keep to the patients found in both arms."
        return (
            "Use `estimand: att` for the effect in the treated, or `trim` to keep to "
            "the patients found in both arms."
        )

    def _overlap(self) -> Check:
        share, att = (
            self.finished.diagnostics.unsupported_share,
            self.config.estimand == "att",
        )
        size = self.finished.diagnostics.arm_sizes[1] if att else self.finished.cohort.n
        amount = "Under 1%" if share < 0.01 else f"{share:.0%}"
        if share >= 0.01 and is_small(share * size, self.config.min_cell):
            amount = f"Fewer than {self.config.min_cell}"
        finding = (
            f"{amount} of the {'treated' if att else 'cohort'} are at propensities"
            f" where {'controls are' if att else 'one arm is'} over {RARITY} times"
            " rarer than overall."
        )
        if share > _NO_OVERLAP:
            lead = (
                f"The {self.config.estimand.upper()} is not supported by these data:"
                " the arms barely overlap."
            )
            return Check("Overlap", "fail", f"{lead} {finding}", self._restriction)
        return _check("Overlap", finding, share > _POOR_OVERLAP, self._restriction)

    def _balance(self) -> Check:
        rows = self.finished.diagnostics.balance
        worst = [row for row in rows if abs(row["smd_after"]) > LARGEST_SMD]
        worst.sort(key=lambda row: -abs(row["smd_after"]))
        before = sum(abs(row["smd_before"]) > LARGEST_SMD for row in rows)
        names = f": {listing(row['term'] for row in worst)}" if worst else ""
        return _check(
            "Balance",
            f"Standardised mean differences above {LARGEST_SMD}: {before} of "
            f"{len(rows)} before weighting, {len(worst) or 'none'} after{names}.",
            worst,
            "If any of these affects the outcome, list it under `always_adjust` and "
            "compare the estimate with dips_aug.",
        )

    def _effective_size(self) -> Check:
        diagnostics, min_cell = self.finished.diagnostics, self.config.min_cell
        sizes = list(
            zip(diagnostics.effective_sizes, diagnostics.arm_sizes, strict=True)
        )
        control, treated = (
            f"{cell(round(a), min_cell)} of {cell(b, min_cell)}" for a, b in sizes
        )
        # For the ATT most controls may rightly count for nothing.
        smaller = min(diagnostics.arm_sizes)
        att = self.config.estimand == "att"
        return _check(
            "Effective sample size",
            f"After weighting: {treated} treated, {control} controls.",
            any(size < max(30, (smaller if att else arm) / 4) for size, arm in sizes),
            f"The estimate rests on few patients. {self._restriction}",
        )

    def _largest_weights(self) -> Check:
        diagnostics = self.finished.diagnostics
        rows, shares = diagnostics.heaviest_rows, diagnostics.heaviest_shares
        fair = np.divide(rows, diagnostics.arm_sizes)
        if self.config.estimand == "att":
            fair = np.divide(rows, min(diagnostics.arm_sizes))
        return _check(
            "Largest weights",
            f"The heaviest {rows[1]:,} treated carry {shares[1]:.0%} of their arm's "
            f"weight, and the heaviest {rows[0]:,} controls {shares[0]:.0%}.",
            (shares > np.maximum(0.2, 4 * fair)).any(),
            f"Check their records, found through weights.parquet. {self._restriction}",
        )

    def _smoothed_propensities(self) -> Check:
        smoothed, robust = self.finished.smoothed, self.config.preset == "robust"
        count = smoothed.floored if robust else smoothed.negative
        rows = rows_phrase(count, self.config.min_cell) if count else "no row"
        if robust:
            return _check(
                "Floored propensities",
                f"The floor on the smoothed propensity touched {rows}.",
                count > 0.01 * self.finished.cohort.n,
                "The scores are sparse in places. Try `bandwidth: 1.5`.",
            )
        return _check(
            "Negative propensities",
            f"A zero or negative smoothed propensity was given to {rows}.",
            count,
            "Such weights can swing the estimate. Compare with `preset: robust`.",
        )

    def _replicates(self) -> Iterator[Check]:
        asked, name = self.config.replicates, "Replicates"
        if not asked:
            yield Check(name, "note", "None were run, so there are no intervals.")
            return
        failed = {
            e: sum(map(bool, why))
            for e, why in self.finished.replicates.failures.items()
        }
        counts = ", ".join(f"{count:,} for {e}" for e, count in failed.items() if count)
        yield _check(
            name,
            f"Of {asked:,} replicates, {counts or 'none'} failed.",
            max(failed.values()) > 0.01 * asked,
            "The interval may be too narrow. The reasons are in replicates.parquet; "
            "fewer covariates or `preset: robust` usually helps.",
        )
        if asked < _FEW_REPLICATES:
            finding = f"With {asked} replicates the interval's ends are imprecise."
            yield Check(name, "warn", finding, "Use 1,000 or more for a final result.")
        if (clusters := self.finished.diagnostics.effective_clusters) is not None:
            yield _check(
                "Clusters",
                f"The arm with fewer has about {clusters:.0f} effective clusters.",
                clusters < _FEW_CLUSTERS,
                "With so few, the interval may be too narrow; report that limit.",
            )

    def _events(self) -> Iterator[Check]:
        if (events := self.finished.diagnostics.events) is None:
            return
        control, treated = (cell(count, self.config.min_cell) for count in events)
        binary = self.finished.cohort.family == "binomial"
        what = "The rarer outcome" if binary else "A count above zero"
        yield _check(
            "Events",
            f"{what} occurs in {treated} treated and {control} controls.",
            min(events) < _FEW_EVENTS,
            "With so few events the interval may be too narrow, most of all if an arm "
            "has none. Use a broader outcome or more patients.",
        )

    def _working_models(self) -> Iterator[Check]:
        name, cohort = "Working models", self.finished.cohort
        if unused := [term.name for term in cohort.terms if not term.modelled]:
            finding = f"Left out as constant or duplicate: {listing(unused)}."
            in_subgroup = self.finished.analysis.subgroup_column
            yield Check(
                name,
                "note" if in_subgroup else "warn",
                finding,
                "Check that the export is as meant.",
            )
        if self.finished.fits is None:
            yield Check(
                name,
                "note",
                "The models are boosted trees, and the replicates hold their "
                "cross-fitted scores fixed. That is justified only for augmented DiPS, "
                "in which the trees' errors cancel to first order, so it is the "
                "headline. Bias that the trees leave is not in the interval.",
            )
            return
        lassos = self.finished.fits[1]
        for model, fit, first in (
            ("propensity", lassos.propensity, 1),
            ("outcome", lassos.outcome, 2),
        ):
            count = int(fit.selected[first:].sum())
            yield _check(
                name,
                (
                    f"The {model} model kept {count} of {len(fit.selected) - first}"
                    " terms."
                    if count
                    else (
                        f"The {model} model is empty: no covariate was selected, so its"
                        " score plays no part."
                    )
                ),
                not count,
                "Weak confounders may be missed: list known ones under"
                " `always_adjust`.",
            )
            if fit.separated:
                yield Check(
                    name,
                    "warn",
                    f"The {model} model shows separation, so a slight ridge kept its"
                    " refit finite.",
                    "Look in coefficients.csv for a very large coefficient: a level"
                    " with no events or one arm, or a covariate recorded after"
                    " treatment.",
                )

    def _linearity(self) -> Iterator[Check]:
        if gains := self.finished.diagnostics.spline_gains:
            curved = [
                f"the {model} model by {gain:.0f}"
                for model, gain in gains.items()
                if gain > _CLEAR_AIC_GAIN
            ]
            yield _check(
                "Linearity",
                (
                    "Splines fit clearly better than lines, lowering the AIC of"
                    f" {' and '.join(curved)}."
                    if curved
                    else "Splines do not fit clearly better than lines."
                ),
                curved,
                "Try `models: splines` and compare the estimates.",
            )

    def _estimates(self) -> Iterator[Check]:
        name, config = "Estimates", self.config
        effects = {r["estimator"]: r for r in self.rows if r["measure"] == "difference"}
        if {"dips", "dips_aug"} <= set(effects) and config.models != "boosted":
            gap = abs(effects["dips"]["estimate"] - effects["dips_aug"]["estimate"])
            if gap > effects["dips"]["se"]:
                finding = "DiPS and its augmented form differ by more than one SE."
                yield Check(
                    name,
                    "warn",
                    finding,
                    "Smoothing may be biasing DiPS: report dips_aug beside it.",
                )
        main = effects[headline(config.estimators, config.models)]
        distant = [
            estimator
            for estimator, row in effects.items()
            if estimator not in ("unadjusted", "dips", "dips_aug")
            and abs(row["estimate"] - main["estimate"]) > 2 * main["se"]
        ]
        if distant:
            yield Check(
                name,
                "warn",
                f"Over two SEs from the headline estimate: {listing(distant)}.",
                "Their weights are not smoothed, so a few extreme ones or a wrong "
                "model can move them far. Try `models: splines` or `trim`.",
            )
        for estimator in effects:
            if config.replicates and not has_interval(estimator, config.models):
                finding = (
                    f"With boosted models, {estimator} is biased and has no valid"
                    " interval."
                )
                yield Check(name, "warn", finding, "Report dips_aug.")
        shaky = {
            row["estimator"]
            for row in self.rows
            if row["measure"] in RATIOS
            and (
                np.isnan(row["estimate"])
                or row["replicates"] < 0.99 * effects[row["estimator"]]["replicates"]
            )
        }
        if shaky:
            finding = (
                f"Ratios are undefined for {listing(sorted(shaky))}, in the estimate or"
                " in over 1% of the replicates."
            )
            yield Check(name, "warn", finding, "Report the difference instead.")
        upper = 1 if self.finished.cohort.family == "binomial" else np.inf
        means = [row for row in self.rows if row["measure"] in MEANS]
        outside = {
            row["estimator"]
            for row in means
            if not -1e-6 <= row["estimate"] <= upper + 1e-6
        }
        if outside and self.finished.cohort.family != "gaussian":
            finding = (
                "An arm's mean is outside the outcome's range for"
                f" {listing(sorted(outside))}."
            )
            yield Check(
                name, "warn", finding, f"Do not report those. {self._restriction}"
            )

    def _population(self) -> Iterator[Check]:
        if (lost := self.finished.cohort.trimmed) and self.config.trim:
            treated, control = (
                cell(n, self.config.min_cell) for n in (lost.treated, lost.control)
            )
            yield Check(
                "Target population",
                "warn",
                f"Trimming removed {treated} treated and {control} controls. The effect"
                f" is for patients with a model propensity from {self.config.trim:g} to"
                f" {1 - self.config.trim:g}, not for the whole cohort.",
                "Say so when you report it.",
            )
