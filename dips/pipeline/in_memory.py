"""This module runs the stages of one analysis in this process, with no files."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from dips.core.records import Cohort, Replicates, first_skipped
from dips.core.stage import Stage
from dips.pipeline.graph import CLEAN, Graph, run_stage
from dips.pipeline.spreading import spread
from dips.pipeline.watching import Watch

if TYPE_CHECKING:
    from dips.config.keys import Config


class Products:
    """This gives the output of any stage of one analysis, and computes it when asked.

    For example, `products["points"]` runs the stages up to `ipw`, each at most once.
    """

    def __init__(
        self,
        cohort: Cohort,
        config: Config,
        *,
        is_optional: bool = False,
        cores: int = 1,
        watch: Watch | None = None,
    ) -> None:
        self.graph, self.is_optional = Graph(config), is_optional
        self.numbers, self.rows = range(config.replicates), cohort.n
        self.cores, self.watch = cores, watch or Watch()
        self._made: dict[str, Any] = {CLEAN.name: cohort}

    def __getitem__(self, product: str) -> Any:
        return self._made_by(self.graph.maker(product))

    def _made_by(self, stage: Stage) -> Any:
        if stage.sharded and not self.numbers:
            return Replicates.joined([])
        if stage.name not in self._made:
            inputs = [self._made_by(earlier) for earlier in self.graph.upstream(stage)]
            self.watch.at(stage.name)
            self._made[stage.name] = self._run(stage, inputs)
        return self._made[stage.name]

    def _run(self, stage: Stage, inputs: list[Any]) -> Any:
        settings = self.graph.settings(stage)
        run = partial(run_stage, stage, inputs, settings, is_optional=self.is_optional)
        if not stage.sharded or self.cores == 1 or first_skipped(inputs):
            return run(threads=self.cores, numbers=self._counted(stage))
        shards = []
        for size, shard in spread(run, len(self.numbers), self.rows, self.cores):
            shards.append(shard)
            self.watch.at(stage.name, size)
        return first_skipped(shards) or Replicates.joined(shards)

    def _counted(self, stage: Stage) -> Iterator[int]:
        """Yield the replicates' numbers, and tell the watch as each one finishes."""
        for number in self.numbers:
            yield number
            self.watch.at(stage.name, 1)
