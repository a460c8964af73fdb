"""The summarize rule computes SEs, intervals and p-values, and builds the tables.

It gathers every analysis of a study (one outcome in one subgroup) into one `Result`.
The inference is that of the paper's section 4. With D an estimate and D_1, ..., D_B its
perturbation replicates, all on the log scale for a ratio,

    s        = 1.4826 * median_b |D_b - median(D_1, ..., D_B)|,
    SE       = s * sqrt(1 + 2 / df),
    interval = the (1 - level) / 2 and (1 + level) / 2 quantiles of the D_b,
    p-value  = 2 P(T > |D| / SE), where T is Student's t on df degrees of freedom.

Under `se: sd`, s is the replicates' standard deviation. Failed replicates are left out.
Ordinarily df is infinite, so that SE = s and the test is Wald's. The exceptions follow,
with t and z the t and normal quantiles at (1 + level) / 2.

    clusters        df is the effective number of clusters minus 1, and each quantile's
                    distance from D is multiplied by sqrt(1 + 2 / df) * t / z.
    dips_balanced   df is Satterthwaite's, or the clusters' if that is smaller, and the
                    interval is D +- t * SE.
    imputed copies  Rubin's rules pool the copies' D and SE, df is Barnard and Rubin's,
                    and the interval is D +- t * SE.

`interval` in `dips/method/inference/intervals.py` computes the formulas, and
`dips/outputs/estimates/draws.py` calls it for each estimator and measure.
Satterthwaite's df is from `dips/method/inference/influence.py`. Rubin's rules are in
`dips/method/inference/rubin.py`, which `dips/outputs/estimates/pooling.py` calls.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from dips.core.records import CompletedAnalysis, Manifest
from dips.outputs import provenance
from dips.outputs.gathering import Gathered, ResultsOf
from dips.outputs.report import doubts
from dips.outputs.result import Result
from dips.outputs.tables import frames
from dips.outputs.tables.verdict import verdict_table
from dips.outputs.variants import joining
from dips.outputs.variants.fitted import FittedVariant

if TYPE_CHECKING:
    from dips.config.keys import Config


def summarize(
    manifest: Manifest,
    results_of: ResultsOf,
    ids: pa.Array | None,
    config: Config,
    variants: Iterable[FittedVariant] = (),
) -> Result:
    """Combine all of a study's analyses into its tables and the report's data.

    `results_of` returns what the stages produced for one analysis. It is called for one
    analysis at a time, so that all the cohorts are never in memory together. `ids`
    holds the extract's patient IDs, if it has any. `variants`, which include the later
    horizons, are asked for only once the study itself has been fitted.
    """

    def rows_of(
        completed: CompletedAnalysis,
    ) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
        weights = frames.weights(completed, ids, config.headline)
        return weights, [*frames.replicates_by_estimator(completed)]

    gathered = Gathered(manifest, results_of, config, keep=rows_of)
    done, fitted, imputed = gathered.done, gathered.findings(), bool(manifest.copies)
    every = [copy for each in done for copy in each.copies]
    study = gathered.study(fitted)
    if others := [*variants]:
        study = joining.with_variants(study, [each.counted for each in done], others)
    summary = frames.summary(
        ((each.analysis, row) for each in fitted for row in each.estimates),
        imputed=imputed,
    )
    return Result(
        summary=joining.summary_with_horizons(summary, others),
        variants=joining.variants_table(summary, others),
        subgroup_differences=frames.subgroup_differences(
            study.subgroup_differences, imputed=imputed
        ),
        subgroup_tests=frames.subgroup_tests(study.subgroup_tests),
        coefficients=frames.coefficients(
            ((c.analysis, row) for c in every for row in c.models.coefficients),
            imputed=imputed,
        ),
        balance=pd.concat(
            [frames.balance(each.analysis, each.diagnostics) for each in fitted],
            ignore_index=True,
        ),
        cohort_flow=frames.cohort_flow(a for own in gathered.analyses for a in own),
        attrition=frames.attrition(
            [own[0] for own in gathered.analyses] * bool(config.cohort)
        ),
        weights=frames.all_weights([weights for weights, _ in gathered.kept]),
        replicates=frames.replicates([e for _, own in gathered.kept for e in own]),
        provenance=provenance.provenance(
            study.settings,
            manifest,
            [each.tuning for each in every],
            doubts.warnings(study, shareable=True),
            joining.variants_provenance(others),
        ),
        report_data=study,
        verdict=verdict_table(study),
        curves=frames.curves(
            (each.analysis, curve) for each in done for curve in each.risk_curves
        ),
        sensitivity=frames.sensitivity(
            (f.analysis, f.bounds) for f in fitted if f.bounds
        ),
        calibration=frames.calibration(c for each in fitted for c in each.calibrations),
        imputations=frames.imputations(
            (each.analysis, draws.with_interval(config))
            for each in (every if imputed else ())
            for draws in each.draws
        ),
    )
