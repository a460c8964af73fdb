"""The fitted GLMs, as records that can be read without importing the solver."""

from dataclasses import dataclass, field

from dips.core.records import Fitted, Flags, Floats


@dataclass(frozen=True)
class RidgeFit:
    coefficients: Floats
    penalty: float
    curvature: Floats  # approximate Hessian of the loss: a head start for later fits
    curve: Floats  # rows of (penalty, AIC); empty when the penalty was given


@dataclass(frozen=True)
class LassoFit:
    coefficients: Floats  # after the refit
    penalised: Floats
    selected: Flags
    log_lam: float
    gamma: float
    separated: bool
    curve: Floats  # rows of (log lam, criterion, terms); empty when lam was given


@dataclass(frozen=True)
class RidgeFits:
    propensity: RidgeFit
    outcome: RidgeFit
    others: dict[str, RidgeFit] = field(default_factory=dict)


@dataclass(frozen=True)
class SelectedModel:
    """An adaptive LASSO, and the ridge fit that weighted its penalties."""

    ridge: RidgeFit
    lasso: LassoFit


@dataclass(frozen=True)
class SelectedModels(Fitted):
    propensity: SelectedModel
    outcome: SelectedModel
    others: dict[str, SelectedModel] = field(default_factory=dict)
