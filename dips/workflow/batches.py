"""This module groups analyses into batches, so that one job can fit several.

A job takes a second to start, which is longer than many analyses take. Outcomes with
the same rows also share their propensity model, if one process fits them.

Each analysis keeps its own files, whatever batch made them. The output that a batch's
rule declares is only a receipt, which lists those files. So when a new outcome changes
the batches, their jobs run again, but fit only the analyses that have no file.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from dips.config.keys import Config
from dips.core.naming import digest, slug
from dips.core.records import Analysis
from dips.method.learners import learner_named
from dips.workflow import scheduling
from dips.workflow.scheduling import Shape

RECEIPTS = "-batches"  # no outcome's folder starts with a dash
_MOST_MEMBERS = 64
_WORTH_A_JOB_SECONDS = 20
_LONGEST_SECONDS = 3600
_SLOW_LEARNER_SECONDS = 10
_ENOUGH_SHARDS = 32


def folder_of(analysis: Analysis) -> str:
    """Return an analysis's folder under `stages/`, as OUTCOME/SUBGROUP/DIGEST."""
    return f"{slug(analysis.outcome)}/{slug(analysis.subgroup)}/{analysis.digest}"


@dataclass(frozen=True)
class Batch:
    """A batch is the analyses that one job fits together.

    A batch of one writes straight to its analysis's folder, and needs no receipt.
    """

    whole: tuple[Analysis, ...]
    # The members whose replicates share jobs, if this is a part of a batch.
    part: tuple[int, int] | None = None

    @property
    def members(self) -> tuple[Analysis, ...]:
        """Return the analyses that this job serves: the whole batch, or its part."""
        return self.whole[slice(*self.part)] if self.part else self.whole

    @property
    def folder(self) -> str:
        """Return the folder of the job's output, which is a rule's `{analysis}`."""
        if len(self.whole) == 1:
            return folder_of(self.whole[0])
        which = "-".join(map(str, self.part or ["all"]))
        return f"{RECEIPTS}/{which}/{digest([*map(folder_of, self.whole)])}"

    def seconds(self, config: Config) -> float:
        """Estimate the seconds that one replicate of every member takes."""
        return sum(
            scheduling.replicate_seconds(Shape.of(m), config) for m in self.members
        )


def batches_of(analyses: Iterable[Analysis], config: Config) -> list[Batch]:
    """Group the analyses that can be fitted into batches that are worth a job each.

    The grouping depends only on the arguments, so a cluster's node finds the same one.
    """
    alike: dict[str, list[Analysis]] = {}
    is_slow = learner_named(config.models).slow
    for each in analyses:
        if not each.skipped:
            # A flexible learner's folds follow the outcome, so nothing is shared.
            key = folder_of(each) if is_slow else each.patients_digest
            alike.setdefault(key, []).append(each)
    batches: list[list[Analysis]] = []
    seconds = math.inf
    for members in alike.values():
        own = Batch(tuple(members[:1])).seconds(config)
        own = (
            scheduling.POINT_ESTIMATE_IN_REPLICATES * own
            + is_slow * _SLOW_LEARNER_SECONDS
        )
        most = max(min(_MOST_MEMBERS, int(_LONGEST_SECONDS / own)), 1)
        for some in _cut(members, most):
            cost = own * len(some)
            if max(seconds, cost) >= _WORTH_A_JOB_SECONDS or (
                len(batches[-1]) + len(some) > _MOST_MEMBERS
            ):
                batches.append([])
                seconds = 0.0
            batches[-1] += some
            seconds += cost
    return [Batch(tuple(members)) for members in batches]


def _cut(members: list[Analysis], most: int) -> Iterator[list[Analysis]]:
    """Split a list into the fewest nearly equal runs of at most `most` members."""
    size = math.ceil(len(members) / math.ceil(len(members) / most))
    return (members[at : at + size] for at in range(0, len(members), size))


def parts_of(
    batch: Batch, cuts: list[list[tuple[int, int]]], config: Config, *, on_cluster: bool
) -> Iterator[Batch]:
    """Split a batch into parts, whose members' replicates are run by the same jobs.

    `cuts` holds each member's shards, as ranges of replicates; a part's members have
    the same ones. There are enough parts to fill a server's cores, unless that would
    make each job too short.
    """
    first = 0
    for cut, alike in groupby(cuts):
        last = first + len([*alike])
        replicates = max((end - start for start, end in cut), default=1)
        each = (
            replicates
            * Batch(batch.whole, (first, last)).seconds(config)
            / (last - first)
        )
        size = max(
            (3 if on_cluster else 0.5) * _WORTH_A_JOB_SECONDS / each,
            (last - first) * len(cut) / _ENOUGH_SHARDS,
        )
        size = math.ceil(min(size, scheduling.LONGEST_SHARD_SECONDS / each))
        for at in range(first, last, size):
            yield Batch(batch.whole, (at, min(at + size, last)))
        first = last


def batch_in(folder: str, batches: dict[str, Batch]) -> Batch:
    """Return the batch, or the part of one, that a rule's `{analysis}` wildcard names.

    `batches` holds the whole batches, by their folders.
    """
    top, which, name = folder.split("/")
    if top != RECEIPTS or which == "all":
        return batches[folder]
    first, last = map(int, which.split("-"))
    return Batch(batches[f"{top}/all/{name}"].whole, (first, last))
