"""What the stages hand to each other: frozen records of arrays and plain values.

They live apart from the code that makes them so that a job can read its inputs
without importing every solver.
"""

from dips.records.descriptive import Check, Coefficient, ModelSummary, TuningCurve
from dips.records.diagnostic import (
    ArmBalance,
    ArmWeights,
    BalanceRow,
    Departure,
    Diagnostics,
    Dominance,
    EmptyRegion,
    Events,
    Histogram,
    Tallies,
)
from dips.records.numerical import (
    POOLED,
    ArmMeans,
    Axis,
    Cohort,
    Fitted,
    Flags,
    Floats,
    FlowStep,
    Integers,
    Interval,
    Replicates,
    Scores,
    Smoothed,
    Term,
    Transformed,
)
from dips.records.study import EVERYONE, Analysis, CompletedAnalysis, Manifest, Skipped

__all__ = [
    "EVERYONE",
    "POOLED",
    "Analysis",
    "ArmBalance",
    "ArmMeans",
    "ArmWeights",
    "Axis",
    "BalanceRow",
    "Check",
    "Coefficient",
    "Cohort",
    "CompletedAnalysis",
    "Departure",
    "Diagnostics",
    "Dominance",
    "EmptyRegion",
    "Events",
    "Fitted",
    "Flags",
    "Floats",
    "FlowStep",
    "Histogram",
    "Integers",
    "Interval",
    "Manifest",
    "ModelSummary",
    "Replicates",
    "Scores",
    "Skipped",
    "Smoothed",
    "Tallies",
    "Term",
    "Transformed",
    "TuningCurve",
]
