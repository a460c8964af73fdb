"""This module defines a time-to-event outcome with a competing event, such as death."""

from dataclasses import replace

from dips.method.outcomes.binary import Binary
from dips.method.outcomes.time_to_event import (
    AREA,
    COMPETING_RISK,
    HAZARD_RATIO,
    TimeToEvent,
    by_arm,
)


class CompetingRisks(TimeToEvent):
    """This kind of outcome is a time to an event that another event can prevent.

    Its risks are cumulative incidences, and its hazard ratio is cause-specific.
    """

    measures = (
        *Binary.measures,
        *by_arm("time_lost", "Mean time lost to the event", AREA),
        replace(HAZARD_RATIO, label="Cause-specific hazard ratio"),
        *by_arm("competing", "Risk of the competing event", COMPETING_RISK, "%", 100),
    )
    regression = "cause-specific Cox"
    curve, area = "Aalen-Johansen", "restricted mean time lost"
    ratio = "cause-specific hazard ratio"


KIND = CompetingRisks()
