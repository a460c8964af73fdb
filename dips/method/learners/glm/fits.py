"""This module holds the records in which fitted GLMs are stored.

They can be read without importing the solver.
"""

from dataclasses import dataclass, field

from dips.core.records import Fitted, Flags, Floats


@dataclass(frozen=True)
class RidgeFit:
    """This record holds one model's ridge coefficients, penalty and AIC curve."""

    coefficients: Floats
    penalty: float
    curvature: Floats  # approximate Hessian of the loss: a head start for later fits
    curve: Floats  # rows of (penalty, AIC); empty when the penalty was given


@dataclass(frozen=True)
class LassoFit:
    """This record holds one model's adaptive LASSO fit and its unpenalised refit."""

    coefficients: Floats  # after the refit
    penalised: Floats  # the LASSO's coefficients, before the refit
    selected: Flags
    log_lam: float
    gamma: float
    separated: bool  # whether separation made the refit take a weak prior
    curve: Floats  # rows of (log lam, criterion, terms); empty when lam was given


@dataclass(frozen=True)
class RidgeFits:
    """This record holds the ridge fits of the propensity, outcome and any other models.

    The others are of a competing event, of censoring, and of having an observed
    outcome.
    """

    propensity: RidgeFit
    outcome: RidgeFit
    others: dict[str, RidgeFit] = field(default_factory=dict)


@dataclass(frozen=True)
class SelectedModel:
    """This record pairs an adaptive LASSO fit with the ridge fit that weighted it."""

    ridge: RidgeFit
    lasso: LassoFit


@dataclass(frozen=True)
class CompletedFit:
    """This record holds a ridge fit that penalises only the terms not selected."""

    ridge: RidgeFit
    penalised: Flags


@dataclass(frozen=True)
class SelectedModels(Fitted):
    """This record holds the GLMs that the adaptive LASSO selected, and their scores."""

    propensity: SelectedModel
    outcome: SelectedModel
    others: dict[str, SelectedModel] = field(default_factory=dict)
    # By name: the models that were also fitted with their weak predictors.
    completed: dict[str, CompletedFit] = field(default_factory=dict)
