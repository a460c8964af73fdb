"""These checks ask whether the reviewed charts can stand for the whole cohort.

`events`, in precision.py, checks that enough of the reviewed had the event.
"""

from collections.abc import Iterator

from dips.core.records import Check, Unreviewed
from dips.outputs.report.checks.advice import arms_in
from dips.outputs.report.checks.evidence import Evidence
from dips.outputs.report.checks.overlap import NO_OVERLAP, not_supported
from dips.outputs.report.checks.regions import described

_MOST_KINDS = 3
_FEW_CHARTS = 30
_LOW_EFFICIENCY = 0.2
# A weight is extreme if it has this share of its arm's, and is so many times the mean.
_LARGE_SHARE, _LARGE_MULTIPLE = 0.05, 3
_NOTABLE_MISCOUNT = 1.1


def unreviewed_patients(evidence: Evidence) -> Iterator[Check]:
    """Check for a kind of patient of whom nobody was reviewed."""
    if not (review := evidence.diagnostics.review):
        return
    sentences = [_nobody_among(each, evidence) for each in review.unreviewed]
    if more := len(sentences[_MOST_KINDS:]):
        sentences[_MOST_KINDS:] = [f"The same holds for {more} more."]
    name = "Unreviewed patients"
    if not sentences:
        yield Check(
            name, "ok", "No kind of patient was clearly left out of the review."
        )
        return
    if fails := sum(each.share for each in review.unreviewed) > NO_OVERLAP:
        sentences.insert(0, f"{not_supported(evidence)}.")
    yield Check(
        name,
        "fail" if fails else "warn",
        " ".join(sentences),
        "Their outcomes are extrapolated from other patients', and the interval does "
        "not allow for that. Review a random sample of them too. Do not drop patients "
        "by a surrogate, which would bias the estimate.",
        terms=tuple(
            part.term for each in review.unreviewed for part in each.conditions
        ),
    )


def _nobody_among(kind: Unreviewed, evidence: Evidence) -> str:
    """Name a kind of patient who was never reviewed, with a share that is no count."""
    who = "the patients" if kind.arm is None else arms_in(evidence).members(kind.arm)
    conditions = " and ".join(described(part, evidence) for part in kind.conditions)
    share = round(20 * kind.share) / 20
    share_text = f"about {min(share, 0.95):.0%}" if share else "under 5%"
    return (
        f"No chart was reviewed among {who} {conditions}, who are {share_text} of the "
        "cohort."
    )


def known_chances(evidence: Evidence) -> Iterator[Check]:
    """Check that the chances under `review_probability` fit who was reviewed."""
    review = evidence.diagnostics.review
    if not (review and review.has_known_chances):
        return
    misfits = max(review.miscount, 1 / review.miscount) > _NOTABLE_MISCOUNT
    way = "more" if review.miscount > 1 else "fewer"
    yield Check.judged(
        "Chances of review",
        f"Clearly {way} charts were reviewed than the stated chances imply, in all or "
        "in some kind of patient."
        if misfits
        else "The stated chances fit the numbers that were reviewed.",
        doubtful=misfits,
        advice=(
            "Correct `review_probability` or, if the review did not go as planned, "
            "remove that key to have the chances estimated."
        ),
    )


def review_weights(evidence: Evidence) -> Iterator[Check]:
    """Check that a few reviewed patients do not stand for much of an arm."""
    if not (review := evidence.diagnostics.review):
        return
    is_heavy = (
        review.largest_share > _LARGE_SHARE
        and review.largest_over_mean > _LARGE_MULTIPLE
    )
    efficiency = max(round(20 * review.efficiency) / 20, 0.05)
    yield Check.judged(
        "Review weights",
        f"One reviewed patient stands for over {_LARGE_SHARE:.0%} of an arm. "
        * is_heavy
        + "The weights for the chance of review leave the less even arm "
        + f"{'about' if review.efficiency > 0.025 else 'under'} {efficiency:.0%} of "
        "its reviewed charts' effective number.",
        doubtful=is_heavy or review.efficiency < _LOW_EFFICIENCY,
        advice=(
            "A few charts stand for many patients, so the interval may be too narrow. "
            "Review more of the patients whose chance of review was smallest."
        ),
    )


def reviewed_charts(evidence: Evidence) -> Iterator[Check]:
    """Check that each arm has enough reviewed charts."""
    if not (diagnostics := evidence.diagnostics).review:
        return
    counts = diagnostics.tallies.outcome[:, :2].sum(axis=1)
    few = max(_FEW_CHARTS, evidence.disclosure.min_cell)
    is_short = counts.min() < few
    yield Check.judged(
        "Reviewed charts",
        f"An arm has fewer than {few} reviewed charts."
        if is_short
        else f"Each arm has at least {few} reviewed charts.",
        doubtful=is_short,
        advice="With so few, the interval may be too narrow. Review more charts.",
    )
