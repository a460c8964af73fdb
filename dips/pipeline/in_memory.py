"""This module runs the stages of one analysis in this process, with no files."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dips.core.records import Cohort, Replicates
from dips.core.stage import Stage
from dips.pipeline.graph import CLEAN, Graph, run_stage

if TYPE_CHECKING:
    from dips.config.keys import Config


class Products:
    """This gives the output of any stage of one analysis, and computes it when asked.

    For example, `products["points"]` runs the stages up to `ipw`, each at most once.
    """

    def __init__(
        self, cohort: Cohort, config: Config, *, is_optional: bool = False
    ) -> None:
        self.graph, self.is_optional = Graph(config), is_optional
        self.numbers = range(config.replicates)
        self._made: dict[str, Any] = {CLEAN.name: cohort}

    def __getitem__(self, product: str) -> Any:
        return self._made_by(self.graph.maker(product))

    def _made_by(self, stage: Stage) -> Any:
        if stage.sharded and not self.numbers:
            return Replicates.joined([])
        if stage.name not in self._made:
            self._made[stage.name] = run_stage(
                stage,
                [self._made_by(earlier) for earlier in self.graph.upstream(stage)],
                self.graph.settings(stage),
                is_optional=self.is_optional,
                numbers=self.numbers,
            )
        return self._made[stage.name]
