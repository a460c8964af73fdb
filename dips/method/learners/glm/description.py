"""This module describes the selected GLMs for the tables, the checks and the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.cohort import INDICATORS
from dips.core.records import (
    Check,
    Coefficient,
    Cohort,
    Flags,
    Floats,
    Term,
    TuningCurve,
)
from dips.method.learners.glm.fits import SelectedModel, SelectedModels
from dips.method.outcomes import kind_of

_INTERCEPT = Term("(intercept)", "(intercept)", "binary")
_TREATMENT = Term("(treatment)", "(treatment)", "binary")


def _by_name(fitted: SelectedModels) -> dict[str, SelectedModel]:
    return {"propensity": fitted.propensity, "outcome": fitted.outcome} | fitted.others


def tuning(fitted: SelectedModels) -> dict[str, Any]:
    """Return each model's tuning parameters and separation, for provenance.json."""
    return {
        f"{name}_model": {
            "ridge_penalty": model.ridge.penalty,
            "gamma": model.lasso.gamma,
            "lam": math.exp(min(model.lasso.log_lam, 700)),
            "log_lam": model.lasso.log_lam,
            "separated": model.lasso.separated,
        }
        | (
            {"penalty_of_the_rest": own.ridge.penalty}
            if (own := fitted.completed.get(name))
            else {}
        )
        for name, model in _by_name(fitted).items()
    }


def curves(fitted: SelectedModels, criterion: str) -> Iterator[TuningCurve]:
    """Yield each model's ridge and adaptive LASSO tuning curves, for the report."""
    for name, model in _by_name(fitted).items():
        penalties, aics = model.ridge.curve.T
        yield TuningCurve(
            f"{name.capitalize()} model: ridge",
            "log10 penalty",
            "AIC",
            np.log10(penalties),
            aics,
            np.log10(model.ridge.penalty),
        )
    for name, model in _by_name(fitted).items():
        log_lams, values, _ = model.lasso.curve.T
        yield TuningCurve(
            f"{name.capitalize()} model: adaptive LASSO",
            "log10 \u03bb",
            criterion.upper(),
            log_lams / np.log(10),
            values,
            model.lasso.log_lam / np.log(10),
        )


def checks(
    cohort: Cohort, fitted: SelectedModels, headline: EstimatorChoice
) -> Iterator[Check]:
    """Yield the report's checks on each model's selected covariates and separation."""
    models = {name: model.lasso for name, model in _by_name(fitted).items()}
    slopes = {
        name: fit.selected[1 if name == "propensity" else 2 :]
        for name, fit in models.items()
    }
    advice = "Weak confounders may be missed: list known ones under `always_adjust`."
    if headline.balances:
        advice = f"{headline.label} still adjusts for every covariate, by balancing."
    both_empty = not (slopes["propensity"].any() or slopes["outcome"].any())
    if both_empty:
        who = (
            "the estimators that rest on them alone give"
            if headline.balances
            else "the result is"
        )
        finding = (
            "The propensity model is empty and the outcome model is empty: no "
            f"covariate was selected, so {who} the crude difference, adjusted for "
            "nothing."
        )
        yield Check("Working models", "warn", finding, advice)
    for name, fit in models.items():
        if (kept := slopes[name].sum()) or name in fitted.others:
            finding = f"The {name} model kept {kept} of {len(slopes[name])} terms."
            yield Check("Working models", "ok", finding)
        elif not both_empty:
            finding = (
                f"The {name} model is empty: no covariate was selected, so its score "
                "plays no part."
            )
            yield Check(
                "Working models",
                "note" if headline.balances else "warn",
                finding,
                advice,
            )
        # Separation by arm alone is harmless in the other models: one arm may simply
        # have no missing outcome.
        if fit.separated and (kept or name not in fitted.others):
            own = fit.coefficients[len(fit.coefficients) - len(slopes[name]) :]
            yield Check(
                "Working models",
                "warn",
                f"The {name} model shows separation, so a slight ridge kept its refit "
                "finite.",
                f"{_largest(cohort, own)}Look for a level that has no events or only "
                "one arm, whose patients `eligible` can leave out, or for a covariate "
                "that was recorded after treatment.",
                topic="Separation",
            )


def _largest(cohort: Cohort, slopes: Floats) -> str:
    """Name the term with the largest slope, in a sentence, unless all slopes are 0.

    An indicator's slope is taken from 0 to 1, and a number's over one SD.
    """
    if not slopes.any():
        return ""
    terms = cohort.modelled_terms
    spans = [1 / t.scale if t.kind in INDICATORS else 1 for t in terms]
    sizes = np.abs(slopes.reshape(-1, len(terms))).max(axis=0) * np.abs(spans)
    return f"Its largest coefficient is that of {terms[sizes.argmax()].name!r}. "


def coefficients(cohort: Cohort, fitted: SelectedModels) -> Iterator[Coefficient]:
    """Yield the rows of the table of coefficients, for every fitted model."""
    terms = cohort.modelled_terms
    yield from _Equation.of(fitted.propensity).rows("propensity", terms, 0.0, 1.0)
    for name, model in ({"outcome": fitted.outcome} | fitted.others).items():
        units = kind_of(cohort.family).center_and_scale(cohort)
        equation = _Equation.of(model)
        if name != "outcome" and name in fitted.completed:
            equation = replace(
                equation, refit=fitted.completed[name].ridge.coefficients
            )
        rows = _rows_of(name, equation, terms, units if name == "outcome" else (0, 1))
        # Each arm's baseline hazard stands in for the intercept and the treatment.
        is_cox = cohort.follow_up is not None and name != "observation"
        absorbed = (_INTERCEPT.name, _TREATMENT.name) if is_cox else ()
        yield from (row for row in rows if row.term not in absorbed)


def _rows_of(
    name: str, equation: "_Equation", terms: list[Term], units: tuple[float, float]
) -> Iterator[Coefficient]:
    """Yield the coefficient table's rows for a model on treatment and the covariates.

    A model with slopes by arm is listed as two, such as "outcome_0" and "outcome_1".
    `units` are the centre and scale by which its response was standardised.
    """
    if len(equation.refit) == len(terms) + 2:
        yield from equation.rows(name, [_TREATMENT, *terms], *units)
        return
    for arm in 0, 1:
        yield from equation.of_arm(arm, len(terms)).rows(f"{name}_{arm}", terms, *units)


@dataclass(frozen=True)
class _Equation:
    """An equation holds one model's ridge and refitted coefficients, for a table.

    The coefficients are those of the standardised covariates, with the intercept first.
    `selected` marks those that the adaptive LASSO kept.
    """

    ridge: Floats
    refit: Floats
    selected: Flags

    @classmethod
    def of(cls, model: SelectedModel) -> Self:
        lasso = model.lasso
        return cls(model.ridge.coefficients, lasso.coefficients, lasso.selected)

    def of_arm(self, arm: int, p: int) -> "_Equation":
        """Extract one arm's intercept and slopes from a model with slopes by arm.

        That model's coefficients are an intercept, the treatment, and then p slopes for
        each arm.
        """
        slopes = slice(2 + arm * p, 2 + (arm + 1) * p)
        ridge, refit = (
            np.append(b[0] + arm * b[1], b[slopes]) for b in (self.ridge, self.refit)
        )
        return _Equation(ridge, refit, np.append(True, self.selected[slopes]))

    def rows(
        self, model: str, terms: list[Term], center: float, scale: float
    ) -> Iterator[Coefficient]:
        """Yield the model's rows of the coefficient table, in the data's units.

        `center` and `scale` are those by which the response was standardised.
        """

        def in_own_units(standardised: Floats) -> Floats:
            slopes = scale * standardised[1:] / [term.scale for term in terms]
            shift = slopes @ [term.center for term in terms]
            return np.append(center + scale * standardised[0] - shift, slopes)

        ridge, refit = in_own_units(self.ridge), in_own_units(self.refit)
        for j, term in enumerate([_INTERCEPT, *terms]):
            yield Coefficient(
                model=model,
                term=term.name,
                ridge=float(ridge[j]),
                coefficient=float(refit[j]) + 0.0,  # never a negative zero
                selected=bool(self.selected[j]),
                covariate=term.covariate,
                standardised=float(self.refit[j]),
            )
