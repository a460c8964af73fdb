"""A methods paragraph that says what this config did."""

from typing import Any

from dips.estimators.support import ESTIMATORS
from dips.summary.wording import percent

_CRITERIA = {
    "eric": "the extended regularised information criterion",
    "bic": "BIC",
    "aic": "AIC",
    "cv": "cross-validation",
}
_REGRESSIONS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


def methods_paragraph(study: dict[str, Any], analysis: dict[str, Any]) -> str:
    config = study["config"]
    sentences = [
        *_question(study, analysis),
        *(
            _boosted(config)
            if config["models"] == "boosted"
            else _regressions(config, analysis)
        ),
        *_weighting(study),
        *_inference(config, analysis),
        f"Analyses used dips {study['versions']['dips']}.",
    ]
    return " ".join(sentences)


def _question(study: dict[str, Any], analysis: dict[str, Any]) -> list[str]:
    config, count = study["config"], len(study["covariates"])
    among = " among the treated" if config["estimand"] == "att" else ""
    method = f"the estimator {ESTIMATORS[study['headline']].label}"
    if study["headline"] in ("dips", "dips_aug"):
        method = (
            "the Double-index Propensity Score (DiPS) of Cheng, Chakrabortty, "
            "Ananthakrishnan and Cai"
        )
    sentences = [
        (
            f"We estimated the average effect of {config['treatment']} on "
            f"{analysis['outcome']}{among} in {analysis['n']:,} records, with "
            f"{count:,} candidate covariate{'s' * (count != 1)}, using {method}."
        ),
        "Records without treatment or outcome were excluded"
        + {
            "indicator": (
                "; a missing covariate was given an indicator, and filled with the mean"
                " or, if binary, the mode."
            ),
            "drop": ", as were those with a missing covariate.",
            "error": "; no covariate was missing.",
        }[config["missing"]],
    ]
    if trim := config["trim"]:
        sentences.append(
            f"Records with a model propensity outside {trim:g} to {1 - trim:g} were "
            "excluded and all models refitted, so the effect is for those who remained."
        )
    if config["sampling_weights"]:
        sentences.append(
            f"Every fit and sum was weighted by {config['sampling_weights']}."
        )
    return sentences


def _regressions(config: dict[str, Any], analysis: dict[str, Any]) -> list[str]:
    slopes = (
        "separate slopes in each arm"
        if config["slopes"] == "by_arm"
        else "slopes shared by the arms"
    )
    gamma = analysis["tuning"]["outcome_model"]["gamma"]
    sentences = [
        f"A logistic propensity model and a {_REGRESSIONS[analysis['family']]} outcome "
        f"model with {slopes} were selected by the adaptive LASSO (ridge initial "
        f"estimates tuned by AIC, power {gamma:g}, penalty chosen by "
        f"{_CRITERIA[config['criterion']]}) and refitted without penalty."
    ]
    if any(
        analysis["tuning"][f"{m}_model"]["separated"] for m in ("propensity", "outcome")
    ):
        sentences.append("Because of separation, a refit kept a slight ridge penalty.")
    if config["models"] == "splines":
        sentences.append(
            "Extending the published method, continuous covariates entered as linear"
            " splines with knots at the quartiles."
        )
    if config["interactions"]:
        pairs = ", ".join(" by ".join(pair) for pair in config["interactions"])
        sentences.append(f"Interactions were offered for {pairs}.")
    if config["always_adjust"]:
        sentences.append(
            f"Both models always included {', '.join(config['always_adjust'])}."
        )
    return sentences


def _boosted(config: dict[str, Any]) -> list[str]:
    return [
        "Extending the published method, the propensity and each arm's outcome were"
        f" predicted by gradient-boosted trees with {config['folds']}-fold"
        " cross-fitting. Given 80 or more informative records, the outcome predictions"
        " were then recalibrated by a regression on the three boosted scores and on"
        " linear splines and products selected by the adaptive LASSO."
    ]


def _weighting(study: dict[str, Any]) -> list[str]:
    config = study["config"]
    bandwidth = {
        "plugin": "the plug-in bandwidth",
        "cv": "a cross-validated bandwidth",
    }.get(config["bandwidth"], f"{config['bandwidth']} times the plug-in bandwidth")
    floor = (
        ", and floored at half its value under a plain Gaussian kernel"
        if config["preset"] == "robust"
        else ""
    )
    weights = (
        "the odds of treatment, for controls"
        if config["estimand"] == "att"
        else "its normalised inverse"
    )
    sentences = [
        "The DiPS, each record's probability of its own treatment, was smoothed over "
        "the two models' scores after a normal-CDF transform, with a Gaussian-based "
        f"kernel of order {config['kernel_order']} and {bandwidth}{floor}; the weights "
        f"were {weights}."
    ]
    if study["headline"] == "dips_aug":
        sentences.append(
            "The weighted residuals were added to the outcome model's mean prediction,"
            " an augmentation that is not in the published method."
        )
    return sentences


def _inference(config: dict[str, Any], analysis: dict[str, Any]) -> list[str]:
    sentences = []
    if config["replicates"]:
        unit = (
            f"each cluster of {config['cluster']}"
            if config["cluster"]
            else "each record"
        )
        redone = (
            "the scores were held fixed while smoothing and weighting were repeated"
            if config["models"] == "boosted"
            else (
                "selection, refitting, smoothing and weighting were repeated with the"
                " tuning fixed"
            )
        )
        spread = (
            "scaled median absolute deviation"
            if config["se"] == "mad"
            else "standard deviation"
        )
        own = (
            f", leaving {'a cluster' if config['cluster'] else 'a record'}'s"
            " contribution to its own propensity unperturbed"
        )
        sentences.append(
            f"In each of {config['replicates']:,} perturbation replicates, {unit} "
            f"received a standard exponential weight and {redone}"
            f"{own if config['preset'] == 'robust' else ''}. Standard errors are the "
            f"replicates' {spread}, {percent(config['level'])} intervals their "
            "percentiles, and p-values from Wald tests"
            + (
                ", on the log scale for ratios."
                if analysis["family"] != "gaussian"
                else "."
            )
        )
        if config["cluster"]:
            sentences.append(
                "All three were corrected for the effective number of clusters, using"
                " the t distribution."
            )
    if config["subgroups"]:
        sentences.append(
            "The analysis was repeated within each level of"
            f" {', '.join(config['subgroups'])}, without adjustment for multiple"
            " comparisons."
        )
    return sentences
