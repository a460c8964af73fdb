"""A methods paragraph that says what this config did."""

from collections.abc import Iterator

from dips.config.choices import ESTIMATORS, PRESETS
from dips.report.findings import AnalysisFindings, Findings
from dips.report.wording import percent

_MISSING_COVARIATES = {
    "indicator": (
        "; a missing covariate was given an indicator, and filled with the mean or, if "
        "binary, the mode."
    ),
    "drop": ", as were those with a missing covariate.",
    "error": "; no covariate was missing.",
}
_SPREADS = {"mad": "scaled median absolute deviation", "sd": "standard deviation"}


def methods_paragraph(study: Findings, findings: AnalysisFindings) -> str:
    sentences = [
        *_question(study, findings),
        *findings.models.methods,
        *_weighting(study, findings),
        *_inference(study, findings),
        *_subgroups(study),
        f"Analyses used dips {study.versions['dips']}.",
    ]
    return " ".join(sentences)


def _question(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    config, analysis = study.config, findings.analysis
    count = len(study.manifest.covariates)
    method = f"the estimator {ESTIMATORS[findings.headline].label}"
    if findings.headline in ("dips", "dips_aug"):
        method = (
            "the Double-index Propensity Score (DiPS) of Cheng, Chakrabortty, "
            "Ananthakrishnan and Cai"
        )
    yield (
        f"We estimated the average effect of {config.treatment} on "
        f"{analysis.outcome}{study.estimand.wording.among} in {analysis.n:,} records, "
        f"with {count:,} candidate covariate{'s' * (count != 1)}, using {method}."
    )
    yield (
        "Records without treatment or outcome were excluded"
        + _MISSING_COVARIATES[config.missing]
    )
    if trim := config.trim:
        yield (
            f"Records with a model propensity outside {trim:g} to {1 - trim:g} were "
            "excluded and all models refitted, so the effect is for those who remained."
        )
    if config.sampling_weights:
        yield f"Every fit and sum was weighted by {config.sampling_weights}."


def _weighting(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    config = study.config
    bandwidth = {
        "plugin": "the plug-in bandwidth",
        "cv": "a cross-validated bandwidth",
    }.get(str(config.bandwidth), f"{config.bandwidth} times the plug-in bandwidth")
    floor = ", and floored at half its value under a plain Gaussian kernel"
    floor *= PRESETS[config.preset].floors_propensity
    yield (
        "The DiPS, each record's probability of its own treatment, was smoothed over "
        "the two models' scores after a normal-CDF transform, with a Gaussian-based "
        f"kernel of order {config.kernel_order} and {bandwidth}{floor}; the weights "
        f"were {study.estimand.wording.weights}."
    )
    if findings.headline == "dips_aug":
        yield (
            "The weighted residuals were added to the outcome model's mean prediction, "
            "an augmentation that is not in the published method."
        )


def _inference(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    config = study.config
    if not config.replicates:
        return
    unit = f"each cluster of {config.cluster}" if config.cluster else "each record"
    own = ""
    if not PRESETS[config.preset].perturbs_own_term:
        own = (
            f", leaving {'a cluster' if config.cluster else 'a record'}'s contribution "
            "to its own propensity unperturbed"
        )
    ratios = ", on the log scale for ratios" if findings.kind.has_ratios else ""
    yield (
        f"In each of {config.replicates:,} perturbation replicates, {unit} received a "
        f"standard exponential weight and {findings.models.in_replicates}{own}. "
        f"Standard errors are the replicates' {_SPREADS[config.se]}, "
        f"{percent(config.level)} intervals their percentiles, and p-values from Wald "
        f"tests{ratios}."
    )
    if config.cluster:
        yield (
            "All three were corrected for the effective number of clusters, using the "
            "t distribution."
        )


def _subgroups(study: Findings) -> Iterator[str]:
    if columns := study.config.subgroups:
        yield (
            f"The analysis was repeated within each level of {', '.join(columns)}, "
            "without adjustment for multiple comparisons."
        )
