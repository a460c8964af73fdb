"""This module writes the report's methods paragraph, to match the study's config."""

import math
from collections.abc import Iterator

from dips.config.choices import ESTIMATORS, LEARNERS, PRESETS
from dips.config.expressions.words import for_display
from dips.config.lookup import cluster_columns
from dips.errors import in_prose
from dips.method.balancing.holding import holds_balancing
from dips.outputs.report.design import cohort_methods, look_backs
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.wording import percent

_MISSING_COVARIATES = {
    "indicator": (
        "; a {covariate} was given an indicator, and filled with the mean or, if "
        "binary, the mode."
    ),
    "drop": ", as were those with a {covariate}.",
    "error": "; no covariate was missing.",
}
_SPREADS = {"mad": "scaled median absolute deviation", "sd": "standard deviation"}


def methods_paragraph(study: Findings, findings: AnalysisFindings) -> str:
    headline, trim = ESTIMATORS[findings.headline], study.config.trim
    sentences = [
        _question(study, findings),
        *cohort_methods(study, findings),
        *_records(study, findings),
        *(findings.models.methods if headline.uses_learner or trim else ()),
        _dips(study, findings) if headline.uses_dips else "",
        findings.headline_methods,
        findings.kind.methods(findings.analysis, headline),
        *(_reweightings(findings) if headline.adjusts else ()),
        *_outcome_tilts(study, findings),
        *_inference(study, findings),
        *_imputation(study, findings),
        *_subgroups(study),
        *_hidden_confounding(study, findings),
        f"Analyses used dips {study.versions['dips']}.",
    ]
    return " ".join(filter(None, sentences))


def _question(study: Findings, findings: AnalysisFindings) -> str:
    """Write the methods paragraph's opening: the effect estimated, in whom, and how."""
    analysis, headline = findings.analysis, ESTIMATORS[findings.headline]
    control, treated = findings.shown.sizes
    records = findings.shown.disclosure.text(control + treated)
    count = len(study.manifest.covariates) + _code_count(study)
    method = f"the estimator {headline.label}"
    if headline.uses_dips:
        method = "the Double-index Propensity Score (DiPS; Cheng et al., 2020)"
    how = f", with {count:,} candidate covariate{'s' * (count != 1)}, using {method}"
    return (
        f"We estimated the average effect of {study.labels.of(study.config.treatment)} "
        f"on {study.labels.of(analysis.outcome)}{study.estimand.wording.among} in "
        f"{records} records"
        f"{how if headline.adjusts else ''}."
    )


def _code_count(study: Findings) -> int:
    """Count the codes, such as diagnoses, that are adjusted for, over all tables."""
    return sum({each.name: each.codes for each in study.manifest.codes}.values())


def _records(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on exclusions, covariate coding and sampling weights."""
    config, drops = study.config, study.config.missing_outcome == "drop"
    opening = f"Records without treatment{' or outcome' * drops} were excluded"
    endings = _MISSING_COVARIATES
    if config.cohort:
        opening = "Treatment and outcome were known for everyone"
        endings = endings | {"drop": "; those with a {covariate} were excluded."}
    yield (
        opening
        + endings[config.missing].format(
            covariate="covariate that was still missing after imputation"
            if study.manifest.copies
            else "missing covariate"
        )
    )
    if config.eligible:
        conditions = "; ".join(map(for_display, config.eligible))
        yield f"Eligible records met these conditions: {conditions}."
    if derived := [
        f"{name} = {for_display(text)}" for name, text in config.derived.items()
    ]:
        yield f"These variables were derived: {'; '.join(derived)}."
    if pooled := study.manifest.pooled_levels:
        yield (
            f"Levels of {in_prose(map(study.labels.of, pooled))} with fewer than "
            f"{config.rare_level} records, and under 2% of them, were pooled."
        )
    if tables := study.manifest.codes:
        undated = [*dict.fromkeys(each.name for each in tables if not each.is_dated)]
        yield (
            f"The covariates included an indicator for each of {_code_count(study):,} "
            f"codes held by at least {config.min_patients} patients."
        )
        if counts := study.manifest.code_counts:
            yield f"Counts of codes were covariates too: {in_prose(counts)}."
        yield from look_backs(config)
        if undated:
            yield f"Records of {in_prose(undated)} were all taken to precede treatment."
    if config.sampling_weights:
        yield (
            f"Every fit and sum was weighted by {config.sampling_weights}, and any "
            "record with a weight of zero was excluded."
        )
    if trim := config.trim:
        yield (
            f"Records with a model propensity outside {trim:g} to {1 - trim:g} were "
            "excluded (Crump et al., 2009) and all models refitted, so the effect is "
            "for those who remained."
        )


def _reweightings(findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on the weights for censoring and for missing outcomes."""
    alike = "fitted in the same way as the outcome's"
    if findings.models.completes:
        alike = "with slopes for each arm, and a ridge penalty on those not selected"
    for each in findings.diagnostics.reweightings:
        if each.model == "observation":
            yield (
                "Records without an outcome stayed in the target population, and the "
                "others were weighted by the inverse of their probability of having "
                "one (at most 100), from a model on treatment and the covariates "
                f"{alike}."
            )
        elif not any(each.lost):
            yield "Nobody was censored before the horizon."
        elif each.has_model:
            yield (
                "Records were also weighted by the inverse of their probability of "
                "being uncensored (at most 100; Robins and Finkelstein, 2000), from a "
                f"proportional-hazards model of censoring on the covariates, {alike}."
            )
        else:
            yield "Censoring was taken to depend on the arm alone."


def _outcome_tilts(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on how the rows that carry the outcome were balanced."""
    if study.config.method_version < 3 or not ESTIMATORS[findings.headline].balances:
        return
    for each in findings.diagnostics.reweightings:
        if each.model == "observation":
            yield (
                "The weights of the records with an outcome were then tilted to the "
                "target population's covariate means."
            )
        elif each.has_model:
            yield (
                "The hazard of censoring was then tilted, so each arm's uncensored "
                "records had the covariate means of the whole arm."
            )
    if findings.diagnostics.person_time:
        both = len(study.estimand.reweighted_arms) == 2
        yield (
            "The rates were then standardised, by a tilt and the outcome model, "
            "to the covariates of "
            + ("the two arms' average" if both else "the treated's")
            + " person-time, so they describe time at risk and not patients."
        )
    if findings.diagnostics.code_correction:
        yield (
            "Since a test found that the codes' remaining imbalance predicted the "
            "outcome, the weights were tilted once more, to make the arms alike in "
            "every code that two or more patients had. The replicates kept that tilt."
        )


def _dips(study: Findings, findings: AnalysisFindings) -> str:
    """Write the methods text on how the DiPS was smoothed and made into weights."""
    config, words = study.config, study.estimand.wording
    bandwidth = {
        "plugin": "the plug-in bandwidth",
        "cv": "a cross-validated bandwidth",
    }.get(str(config.bandwidth), f"{config.bandwidth} times the plug-in bandwidth")
    floor, weights = "", words.weights
    if (
        PRESETS[config.preset].floors_propensity
        or ESTIMATORS[findings.headline].balances
    ):
        floor = ", and floored at half its value under a plain Gaussian kernel"
        weights += words.floor_effect
    return (
        "The DiPS, each record's probability of its own treatment, was smoothed over "
        "the two models' scores after a normal-CDF transform, with a Gaussian-based "
        f"kernel of order {config.kernel_order} and {bandwidth}{floor}; the weights "
        f"were {weights}."
    )


def _inference(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on the replicates, standard errors and intervals."""
    config = study.config
    if not config.replicates:
        return
    columns = cluster_columns(config.cluster)
    unit = f"each cluster of {' by '.join(columns)}" if columns else "each record"
    yield (
        f"In each of {config.replicates:,} perturbation replicates (Jin et al., 2001), "
        f"{unit} received a standard exponential weight and "
        f"{_repeated(study, findings)}."
    )
    ratios = ", on the log scale for ratios" if findings.kind.has_ratios else ""
    spread = f"Standard errors are the replicates' {_SPREADS[config.se]}"
    if study.manifest.copies:
        is_corrected = findings.student_intervals or config.cluster
        yield (
            spread
            + ", corrected for their degrees of freedom" * bool(is_corrected)
            + "."
        )
        return
    if findings.student_intervals:
        units = "clusters" if config.cluster else "records"
        yield (
            f"{spread}, corrected for the effective number of {units}; "
            f"{percent(config.level)} intervals and p-values are from the t "
            f"distribution with Satterthwaite's degrees of freedom{ratios}."
        )
        return
    yield (
        f"{spread}, {percent(config.level)} intervals their percentiles, and p-values "
        f"from Wald tests{ratios}."
    )
    if config.cluster:
        yield (
            "All three were corrected for the effective number of clusters, using the "
            "t distribution."
        )


def _repeated(study: Findings, findings: AnalysisFindings) -> str:
    """Write the methods' clause on what each replicate recomputed or held fixed."""
    config, headline = study.config, ESTIMATORS[findings.headline]
    if not headline.uses_learner:
        return "the estimate was computed again"
    models = findings.models.in_replicates
    if headline.balances and not LEARNERS[config.models].refits:
        return f"{models}, as were the balancing weights"
    if headline.balances and holds_balancing(
        config.models,
        config.hold_balancing,
        wide=findings.analysis.wide,
        many_terms=findings.diagnostics.has_many_terms,
    ):
        return f"{models}, and the balancing weights were held fixed"
    own = ""
    if headline.uses_dips and not PRESETS[config.preset].perturbs_own_term:
        own = (
            f", leaving {'a cluster' if config.cluster else 'a record'}'s contribution "
            "to its own propensity unperturbed"
        )
    return f"{models}; the weights were then computed again{own}"


def _imputation(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    if not (copies := study.manifest.copies):
        return
    ratios = ", with ratios on the log scale" * findings.kind.has_ratios
    yield (
        f"All of this was done in each of {copies} imputed copies of the data, and the "
        f"results were pooled by Rubin's rules (Rubin, 1987){ratios}."
    )
    if math.isfinite(share := findings.effect.missing_information):
        yield (
            f"{percent(study.config.level)} intervals and p-values are from the t "
            "distribution with small-sample degrees of freedom (Barnard and Rubin, "
            f"1999), and the fraction of missing information was {share:.0%}."
        )


def _hidden_confounding(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on negative controls, bias bounds and the E-value."""
    if calibrated := [each for each in findings.calibrations if each.calibrated]:
        yield (
            f"We analysed {len(calibrated[0].controls)} negative control outcomes in "
            "the same way, and the interval and p-value were calibrated by a normal "
            "distribution of their systematic errors (Schuemie et al., 2014), "
            "averaging over its mean and SD under Jeffreys' prior and allowing for the "
            "correlation between the estimates' replicates."
        )
    if findings.bounds:
        limits = ", with limits as in Imbens and Manski, 2004" * bool(
            study.config.replicates
        )
        yield (
            "The bias from an omitted confounder was bounded (Chernozhukov et al., "
            f"2022{limits})."
        )
    if findings.e_value:
        yield "An E-value was computed (VanderWeele and Ding, 2017)."


def _subgroups(study: Findings) -> Iterator[str]:
    if columns := study.config.subgroups:
        yield (
            f"The analysis was repeated within each level of "
            f"{in_prose(map(study.labels.of, columns))}, without adjustment for "
            "multiple comparisons."
        )
        if study.config.trim:
            yield (
                "Each subgroup was trimmed by its own propensity model, so together "
                "they need not be the trimmed cohort."
            )
