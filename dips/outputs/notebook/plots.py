"""This module draws the figures of `Result.plot`, in the report's style."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import logit

from dips.config.choices import ESTIMATORS
from dips.core.records import EVERYONE, BalanceRow, Histogram
from dips.errors import DipsError, in_prose
from dips.outputs.notebook.published import Published
from dips.outputs.report import figures
from dips.outputs.report.forest import Line, Panel, forest
from dips.outputs.report.style import (
    CONTROL,
    TREATED,
    WIDTH,
    legend_label,
    styled,
    with_margins,
)

_BINS, _LEAST_PROPENSITY = 30, 1e-3


def plot(published: Published, kind: str, outcome: str | None, subgroup: str) -> Figure:
    """Draw one kind of figure for one analysis, or a forest plot of all outcomes."""
    draws = {
        "balance": _balance,
        "overlap": _overlap,
        "curves": _curves,
        "forest": _forest,
    }
    if kind not in draws:
        raise DipsError(
            f"`kind` is {kind!r}, but the kinds are {in_prose(map(repr, draws))}."
        )
    has_several = published.headline["outcome"].nunique() > 1
    with styled():
        if (
            draws[kind] is _forest
            and has_several
            and (outcome, subgroup) == (None, EVERYONE)
        ):
            return _forest_of_outcomes(published)
        if draws[kind] is _curves and outcome is None:
            followed = {*published.result.curves.get("outcome", ())}
            outcome = next(
                (n for n in published.headline["outcome"] if n in followed), None
            )
        return draws[kind](published, published.outcome_named(outcome), subgroup)


def _headlines(published: Published, table: pd.DataFrame, *columns: str) -> str:
    """Choose the column that has the headline's weights, or a statistic of them.

    `columns` are those of the headline, of balanced DiPS and of plain DiPS. Older
    releases wrote only the last one or two.
    """
    own, balanced, plain = columns
    choice = ESTIMATORS[published.estimator]
    if own in table:
        return own
    if not choice.uses_dips:
        raise DipsError(
            f"This folder does not hold the weights of {choice.label}, its headline. "
            "Run the study again to plot them."
        )
    return balanced if choice.balances else plain


def _balance(published: Published, outcome: str, subgroup: str) -> Figure:
    table = published.rows_of(published.result.balance, outcome, subgroup)
    after = _headlines(published, table, "smd_headline", "smd_balanced", "smd_after")
    rows = [
        BalanceRow(term, "", "", smd_before=before, smd_after=own)
        for term, before, own in table[["term", "smd_before", after]].to_numpy()
    ]
    return figures.love(rows, published.labels)


def _overlap(published: Published, outcome: str, subgroup: str) -> Figure:
    table = published.rows_of(published.result.weights, outcome, subgroup)
    if table.empty:
        raise DipsError(
            "The plot of overlap needs weights.parquet, which the folder lacks."
        )
    column = _headlines(
        published, table, "headline_weight", "balanced_weight", "weight"
    )
    treated, own = table["treated"].to_numpy() == 1, table["propensity"].to_numpy()
    chance = np.where(treated, own, 1 - own)
    scores = logit(chance.clip(_LEAST_PROPENSITY, 1 - _LEAST_PROPENSITY))
    edges = np.histogram_bin_edges(scores, _BINS)
    counts, weighted = (
        np.array(
            [
                np.histogram(scores[a], edges, weights=each[a])[0]
                for a in (~treated, treated)
            ]
        )
        for each in (np.ones(len(own)), table[column].to_numpy())
    )
    before, after = (each / each.sum(1, keepdims=True) for each in (counts, weighted))
    histogram = Histogram(edges, counts, before, after)
    return figures.overlap(histogram, published.arms, "DiPS")


def _curves(published: Published, outcome: str, subgroup: str) -> Figure:
    table = published.rows_of(published.result.curves, outcome, subgroup)
    if table.empty:
        raise DipsError(
            f"The outcome {outcome!r} has no curves. They are for a time to an event, "
            "which needs `follow_up` and `horizon`."
        )
    figure = with_margins((WIDTH, 3.2), (0.65, 0.2, 0.5, 0.3))
    axes, table = figure.subplots(), table[table["estimator"] == published.estimator]
    arms = zip(
        ("treated", "control"), published.arms.columns, (TREATED, CONTROL), strict=True
    )
    for arm, heading, colour in arms:
        own = table[table["arm"] == arm]
        risk, low, high = (
            100 * own[n].clip(0, 1) for n in ("risk", "ci_low", "ci_high")
        )
        axes.fill_between(own["time"], low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(own["time"], risk, color=colour, label=legend_label(heading))
    unit = published.analysis(outcome).time_unit
    axes.set(
        ylim=(0, None), ylabel="Risk (%)", title=published.outcome_label(outcome, 0)
    )
    axes.set_xlabel(f"{unit.capitalize() or 'Time'} of follow-up")
    axes.legend(loc="upper left")
    return figure


def _differences(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["measure"] == "difference"]


def _line(
    published: Published, label: str, row: pd.DataFrame, *, stands_out: bool = False
) -> Line:
    """Make a line of a row of the summary, and say if its analysis failed a check."""
    (found,) = published.estimates(row)
    if published.is_unsupported(found.outcome, found.subgroup):
        label += " (not supported)"
    return Line(label, found, stands_out)


def _forest_of_outcomes(published: Published) -> Figure:
    """Draw each outcome's difference. Those in risks share an axis."""
    rows, panels = _differences(published.headline), dict[str, list[Line]]()
    for at, horizon in enumerate(published.horizons(rows)):
        row = rows.iloc[[at]]
        name = published.outcome_label(row["outcome"].iloc[0], horizon)
        line = _line(published, name, row, stands_out=not at)
        assert line.found
        measure = line.found.definition
        axis = measure.heading if measure.factor == 100 else f"{measure.label}: {name}"
        panels.setdefault(axis, []).append(line)
    return forest([Panel(axis, lines) for axis, lines in panels.items()])


def _forest(published: Published, outcome: str, subgroup: str) -> Figure:
    """Draw an analysis's difference by each estimator, and then in each subgroup."""
    summary, headline = _differences(published.result.summary), published.estimator
    # Later horizons come after the first.
    summary = summary.drop_duplicates(["outcome", "subgroup", "estimator"])
    rows = published.rows_of(summary, outcome, subgroup).set_index(
        "estimator", drop=False
    )
    lines = [
        _line(
            published,
            ESTIMATORS[name].label,
            rows.loc[[name]],
            stands_out=name == headline,
        )
        for name in sorted(rows.index, key=lambda name: name != headline)
    ]
    if subgroup == EVERYONE:
        own = summary[
            summary["outcome"].eq(outcome) & summary["estimator"].eq(headline)
        ]
        lines += _subgroups(published, own[own["subgroup"] != EVERYONE])
    assert lines[0].found
    return forest([Panel(lines[0].found.definition.heading, lines)])


def _subgroups(published: Published, rows: pd.DataFrame) -> Iterator[Line]:
    if len(rows):
        yield Line(f"Subgroups, by {published.estimator_label}", is_heading=True)
    for at, name in enumerate(rows["subgroup"]):
        label = published.labels.subgroup(name)
        yield _line(published, label, rows.iloc[[at]])._replace(is_indented=True)
