"""This module writes the report's methods, which say only what the study did."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from dips.config.choices import ESTIMATORS, LEARNERS, PRESETS
from dips.config.lookup import cluster_columns
from dips.core.records import COMPETING
from dips.errors import in_prose
from dips.method.balancing.holding import holds_balancing
from dips.method.learners.responses import FEWEST_EVENTS
from dips.outputs.report import chart_review, design, times, wording
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.wording import percent

_SPREADS = {"mad": "scaled median absolute deviation", "sd": "standard deviation"}
_MOST_NAMED = 8

Topic = Callable[[Findings, AnalysisFindings], Iterable[str]]


def methods_paragraphs(study: Findings) -> dict[str, str]:
    """Return the paragraphs of the methods, by their leading words."""
    topics: dict[str, list[Topic]] = {
        "Design.": [_question, design.cohort_methods, design.exclusions, _follow_up],
        "Covariates.": [design.covariates],
        "Chart review.": [chart_review.methods],
        "Estimation.": [_estimation, _reweightings, _outcome_tilts],
        "Inference.": [_inference, _imputation],
        "Further analyses.": [_subgroups, _variants, _hidden_confounding],
    }
    paragraphs = {
        lead: " ".join(
            text for topic in own for text in _for_every_outcome(study, topic)
        )
        for lead, own in topics.items()
    }
    paragraphs["Software."] = f"Analyses used dips {study.versions['dips']}."
    return {lead: text for lead, text in paragraphs.items() if text}


def _for_every_outcome(study: Findings, topic: Topic) -> Iterator[str]:
    """Give a topic's sentences once, naming the outcomes if not all share one."""
    whose: dict[str, list[str]] = {}
    for each in study.outcomes:
        for sentence in dict.fromkeys(filter(None, topic(study, each))):
            whose.setdefault(sentence, []).append(each.analysis.outcome)
    names = {e.analysis.outcome: study.labels.event(e.analysis) for e in study.outcomes}
    for own, sentences in groupby(whose, key=whose.__getitem__):
        others = [name for outcome, name in names.items() if outcome not in own]
        who = in_prose(map(names.__getitem__, own), _MOST_NAMED)
        if len(own) > 2 * len(others):
            who = f"every outcome but {in_prose(others)}"
        for sentence in sentences:
            yield (
                f"For {who}, {sentence[0].lower()}{sentence[1:]}"
                if others
                else sentence
            )


def _question(study: Findings, _: AnalysisFindings) -> Iterator[str]:
    """Write the methods' opening: the effect that was estimated, and in whom."""
    first, arms = study.outcomes[0], wording.arms(study)
    control, treated = first.shown.sizes
    records = f" in {first.shown.disclosure.text(control + treated)} records"
    among = arms.in_own_words(study.estimand.wording.among)
    flows = {each.shown.flow for each in study.outcomes}
    names = (study.labels.event(each.analysis) for each in study.outcomes)
    yield (
        f"We estimated the average effect of {arms.contrast} on "
        f"{in_prose(names, _MOST_NAMED)}{among}{records * (len(flows) == 1)}."
    )


def _follow_up(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    analysis = findings.analysis
    if analysis.horizon:
        horizon = times.duration(analysis.horizon, analysis)
        yield f"Follow-up was cut at a horizon of {horizon}."
    later = [
        times.duration(each.analysis.horizon, each.analysis)
        for own in study.later_horizons
        for each in (own.study.outcomes if own.study else ())
        if each.analysis.outcome == analysis.outcome
    ]
    if later:
        yield f"The whole analysis was repeated with a horizon of {in_prose(later)}."
    followed = findings.diagnostics.followed
    if followed and followed.ended[:, COMPETING].any():
        name = times.competing_event(analysis, study.config, study.labels)
        yield f"Risks are cumulative incidences, allowing for {name}" + (
            "." if name == times.UNNAMED else " as a competing event."
        )


def _estimation(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on the working models, the weights and the estimate."""
    headline, followed = ESTIMATORS[findings.headline], findings.diagnostics.followed
    if headline.uses_dips:
        yield (
            "We adjusted for the covariates with the Double-index Propensity Score "
            "(DiPS; Cheng et al., 2020)."
        )
    elif headline.adjusts:
        yield f"We adjusted for the covariates with the estimator {headline.label}."
    if headline.uses_learner or study.config.trim:
        yield from findings.models.methods
    yield _dips(study, findings) if headline.uses_dips else ""
    yield findings.headline_methods
    is_censored = any(
        each.model == "censoring" and any(each.lost)
        for each in findings.diagnostics.reweightings
    )
    yield from findings.kind.methods(headline, is_censored=is_censored)
    competing = followed.ended[:, COMPETING, -1].sum() if followed else 0
    if competing and headline.augments:
        on = "the covariates" if competing >= FEWEST_EVENTS else "the arm alone"
        yield f"The competing event's hazard had a model of its own, on {on}."


def _reweightings(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on the weights for censoring and for missing outcomes."""
    if not ESTIMATORS[findings.headline].adjusts:
        return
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
        elif each.has_model and any(each.lost):
            yield (
                "The hazard of censoring was then tilted, so each arm's uncensored "
                "records had the covariate means of the whole arm."
            )
    if findings.diagnostics.person_time:
        treated = wording.arms(study).members(1)
        both = len(study.estimand.reweighted_arms) == 2
        yield (
            "The rates were then standardised, by a tilt and the outcome model, "
            "to the covariates of "
            + ("the two arms' average" if both else f"{treated}'s")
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
    floor, weights = "", wording.arms(study).in_own_words(words.weights)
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
    if findings.diagnostics.review:
        yield "Each replicate also refitted the regressions behind the pseudo-outcome."
    ratios = ", on the log scale for ratios" * _has_ratios(study)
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


def _has_ratios(study: Findings) -> bool:
    return any(each.kind.has_ratios for each in study.outcomes)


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
    ratios = ", with ratios on the log scale" * _has_ratios(study)
    yield (
        f"All of this was done in each of {copies} imputed copies of the data, and the "
        f"results were pooled by Rubin's rules (Rubin, 1987){ratios}."
    )
    if math.isfinite(share := findings.effect.missing_information):
        yield (
            f"The {percent(study.config.level)} intervals and p-values are from the t "
            "distribution with small-sample degrees of freedom (Barnard and Rubin, "
            "1999)."
        )
        if findings is study.outcomes[0]:
            yield f"The fraction of missing information was {share:.0%}."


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


def _subgroups(study: Findings, _: AnalysisFindings) -> Iterator[str]:
    if columns := study.config.subgroups:
        yield (
            f"The analysis was repeated within each level of "
            f"{in_prose(map(study.labels.of, columns))}, without adjustment for "
            "multiple comparisons."
        )
        if any(each.df for each in study.subgroup_tests):
            welch = ", corrected for three or more levels (Welch, 1951)"
            yield (
                "Heterogeneity of the difference was tested by a Wald test, with "
                "variances from the replicates"
                f"{welch * any(each.df > 1 for each in study.subgroup_tests)}."
            )
        if study.config.trim:
            yield (
                "Each subgroup was trimmed by its own propensity model, so together "
                "they need not be the trimmed cohort."
            )


def _variants(study: Findings, _: AnalysisFindings) -> Iterator[str]:
    if names := [each.name for each in study.variants if not each.skipped]:
        yield (
            "The whole analysis was repeated for each sensitivity analysis: "
            f"{in_prose(names)}."
        )
