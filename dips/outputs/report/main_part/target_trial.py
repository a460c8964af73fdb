"""This module describes the trial that the study emulates, as TARGET asks.

TARGET is the reporting guideline of Cashin et al. (JAMA 2025). The wording of its items
here is our own.
"""

from collections.abc import Iterator, Sequence

from dips.config.choices import ESTIMATORS
from dips.config.expressions.words import for_display
from dips.core.time_units import days_in_words
from dips.errors import in_prose
from dips.outputs.report import chart_review, times, wording
from dips.outputs.report.design import covariate_count, follow_up_of_a_cohort
from dips.outputs.report.document import Block, Picture, Row, Table
from dips.outputs.report.findings import Findings
from dips.outputs.report.labels import capitalised

FOR_THE_AUTHORS = "[For the authors to complete]"
_MOST_OUTCOMES = 10


def table(study: Findings) -> Table:
    return Table(
        "target_trial",
        "The target trial and its emulation",
        ["Component", "Target trial", "Emulation"],
        [*map(Row, _components(study))],
        [
            "The table is filled from the study's settings, and the authors must "
            "confirm it."
        ],
        is_prose=True,
    )


def _components(study: Findings) -> Iterator[tuple[str, str, str]]:
    config, arms = study.config, wording.arms(study)
    rules, estimator = config.cohort, ESTIMATORS[config.headline]
    control, treated = arms.in_a_sentence
    on_treatment = bool(rules and rules.follow == "on_treatment")
    yield "Eligibility", *_eligibility(study)
    yield (
        "Treatment strategies",
        f"Start {treated}, or start {control}"
        + ", and keep to it." * on_treatment
        + "." * (not on_treatment)
        if rules
        else f"Receive {treated}, or {'receive ' * bool(arms.names)}{control}.",
        "The first record of either treatment, whose day is the index day."
        if rules
        else f"As the data record it. When and how it was given: {FOR_THE_AUTHORS}",
    )
    yield (
        "Assignment",
        "At random, and without blinding.",
        f"Taken to be as good as random, given {covariate_count(study)} at baseline."
        if estimator.adjusts
        else "Taken to be as good as random, with no adjustment.",
    )
    yield "Follow-up", *_follow_up(study)
    names = (study.labels.event(each.analysis) for each in study.outcomes)
    outcomes = in_prose(names, _MOST_OUTCOMES)
    yield (
        "Outcomes",
        f"The trial would measure {outcomes}.",
        ("The first record of one of each outcome's codes. " * bool(rules))
        + f"How each was defined and validated: {FOR_THE_AUTHORS}",
    )
    contrast = "per-protocol" if on_treatment else "intention-to-treat"
    yield (
        "Causal contrast",
        f"The {contrast} effect."
        if rules
        else "The effect of receiving the treatment.",
        "Its observational analogue: the average effect in "
        f"{wording.population(study)}.",
    )
    yield "Identifying assumptions", *_assumptions(study)
    further = [each.name for each in study.variants]
    yield (
        "Analysis",
        "A comparison of the two arms' outcomes.",
        f"{estimator.label}, as under Methods."
        + f" Sensitivity analyses: {in_prose(further)}." * bool(further),
    )


def _eligibility(study: Findings) -> tuple[str, str]:
    config, conditions = (
        study.config,
        "; ".join(map(for_display, study.config.eligible)),
    )
    if not (rules := config.cohort):
        applied = (
            f"The patients in the extract{f' with: {conditions}' * bool(conditions)}."
        )
        return (
            FOR_THE_AUTHORS,
            f"{applied} How the extract was drawn: {FOR_THE_AUTHORS}",
        )
    parts = ["no earlier use of either treatment"]
    parts += ["no earlier outcome"] * (rules.prior_outcome == "exclude")
    trial = f"Patients with {'; '.join(filter(None, [*parts, conditions]))}."
    observed = f"for at least {days_in_words(rules.washout_days)} before"
    return trial, (
        "The same, as far as the records show. Patients also had to be under "
        f"observation {observed if rules.washout_days else 'on'} the index day."
    )


def _follow_up(study: Findings) -> tuple[str, str]:
    first = study.outcomes[0]
    analysis = first.analysis
    if not analysis.times:
        return FOR_THE_AUTHORS, FOR_THE_AUTHORS
    end = "the end of the study"
    if analysis.horizon:
        end = f"the outcome or {times.duration(analysis.horizon, analysis)}"
        horizons = {each.analysis.horizon for each in study.outcomes}
        end += " (for the first outcome)" * (len(horizons) > 1)
    trial = f"From assignment to {end}."
    if study.config.cohort:
        return trial, " ".join(follow_up_of_a_cohort(study, first))
    return trial, f"As the data record it. When it began: {FOR_THE_AUTHORS}"


def _assumptions(study: Findings) -> tuple[str, str]:
    given = " given the covariates" * ESTIMATORS[study.config.headline].adjusts
    text = (
        "No unmeasured confounding; a chance of either treatment for every kind of "
        "patient; and treatments that are well defined."
    )
    lost = {
        own.model: own.has_model
        for each in study.outcomes
        for own in each.diagnostics.reweightings
        if any(own.lost)
    }
    if "censoring" in lost:
        text += f" Censoring is independent of the outcome{given * lost['censoring']}."
    if "observation" in lost:
        text += f" Outcomes are missing at random{given}."
    reviewed = (each for each in study.outcomes if each.diagnostics.review)
    for clause in dict.fromkeys(map(chart_review.assumption, reviewed)):
        text += f" {capitalised(clause, '')}."
    return "Loss to follow-up is unrelated to the outcome.", text


def checklist(blocks: Sequence[Block]) -> Table:
    """Say where the report has each of TARGET's items, and which are the authors'."""
    numbers: dict[str, list[str]] = {}
    for block in blocks:
        if isinstance(block, Table | Picture):
            numbers.setdefault(block.key, []).append(block.number)

    def where(*keys: str, otherwise: str = FOR_THE_AUTHORS) -> str:
        return in_prose(n for key in keys for n in numbers.get(key, ())) or otherwise

    trial, tried = (
        where("target_trial"),
        ("variants", "other_questions", "estimators", "negative_controls"),
    )
    items = {
        "Abstract": FOR_THE_AUTHORS,
        "Background": FOR_THE_AUTHORS,
        "Causal question": f"The opening, and {trial}",
        "Why a trial is emulated": FOR_THE_AUTHORS,
        "Data sources": FOR_THE_AUTHORS,
        "The target trial": trial,
        "Its emulation": f"{trial}, and Methods",
        "Numbers assessed, eligible and assigned": where("flow"),
        "Baseline data": where("table_one"),
        "Length of follow-up, and why it ended": where("follow_up"),
        "Missing data": f"{where('flow', 'table_one')}, and Methods",
        "Outcomes": where("outcomes", "curves", "chart_review"),
        "Absolute and relative effects": where("outcomes", "subgroups"),
        "Sensitivity results": where(*tried),
        "Interpretation": FOR_THE_AUTHORS,
        "Limitations": f"Limitations has those that were measured. {FOR_THE_AUTHORS}",
        "Ethics": FOR_THE_AUTHORS,
        "Registration": FOR_THE_AUTHORS,
        "Sharing of data and code": FOR_THE_AUTHORS,
        "Funding": FOR_THE_AUTHORS,
        "Conflicts of interest": FOR_THE_AUTHORS,
    }
    return Table(
        "checklist",
        "Where each item of the TARGET guideline is reported",
        ["Item", "Where"],
        [Row([f"{at}. {name}", items[name]]) for at, name in enumerate(items, 1)],
        [
            "The topics are paraphrased from Cashin et al., JAMA 2025, "
            "doi:10.1001/jama.2025.13350. Submit the journal's own form."
        ],
        is_prose=True,
    )
