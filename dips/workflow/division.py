"""This module divides the fits of a study and its variants among jobs.

A variant names the same file as the main study for each stage that they share. Such a
file must come from exactly one job, or two jobs would fit it twice and one could remove
it while the other's successor reads it. So each file belongs to the first study that
needs it. The main study is first, and its jobs are the same with or without variants.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dips.config.keys import Config
from dips.core.artifacts import load_json
from dips.core.records import Analysis, Manifest, Skipped
from dips.core.stage import Stage
from dips.pipeline.graph import CLEAN, RESULTS
from dips.workflow.batches import Batch, batch_in, batches_of, folder_of, parts_of
from dips.workflow.late_files import arrived
from dips.workflow.layout import Layout


@dataclass(frozen=True)
class Work:
    """This is one stage's work on a batch of analyses, for the study that owns it."""

    layout: Layout
    stage: Stage
    batch: Batch

    @property
    def config(self) -> Config:
        return self.layout.config

    @property
    def seconds(self) -> float:
        """Estimate the seconds that one replicate of the batch takes."""
        return self.batch.seconds(self.config)

    def outputs(self) -> Iterator[str]:
        """Yield the outputs that the jobs for this work declare."""
        layout, stage, batch = self.layout, self.stage, self.batch
        if not stage.sharded:
            yield layout.path_of(stage, batch.folder)
            return
        cuts = [*map(layout.cut_of, batch.members)]
        for part in parts_of(batch, cuts, self.config, on_cluster=layout.on_cluster):
            assert part.part is not None
            yield from layout.shards(stage, part.folder, cuts[part.part[0]])


class Division:
    """A division knows which job makes each cache file of the study and its variants.

    It depends only on the config and the manifests, so a cluster's node finds the same.
    """

    def __init__(self, studies: list[Layout]) -> None:
        self.studies = studies
        self.manifests: dict[str, Manifest | Skipped] = {
            path: load_json(arrived(path)) for path in {s.manifest for s in studies}
        }
        # Each of these is by a stage's key, and then by a folder.
        self._of_analysis: dict[str, dict[str, Work]] = {}
        self._batches: dict[str, dict[str, Batch]] = {}
        self.works: list[Work] = []
        for layout in studies:
            analyses = {folder_of(each): each for each in self._analyses(layout)}
            for stage in layout.graph.fits:
                self._claim(layout, stage, analyses)

    def _analyses(self, layout: Layout) -> list[Analysis]:
        """List the analyses that are to be fitted for one study."""
        manifest, variant = self.manifests[layout.manifest], layout.variant
        listed = () if isinstance(manifest, Skipped) else manifest.analyses
        needed = filter(variant.needs, listed) if variant else listed
        return [each for each in needed if not each.skipped]

    def _claim(
        self, layout: Layout, stage: Stage, analyses: dict[str, Analysis]
    ) -> None:
        """Make batches of those analyses whose file no earlier study has claimed."""
        key = layout.keys[stage.name]
        claimed = self._of_analysis.setdefault(key, {})
        new = [each for folder, each in analyses.items() if folder not in claimed]
        for batch in batches_of(new, layout.config):
            self.works.append(work := Work(layout, stage, batch))
            self._batches.setdefault(key, {})[batch.folder] = batch
            claimed |= dict.fromkeys(map(folder_of, batch.members), work)

    def work(self, key: str, folder: str) -> Work:
        """Return the work of the job that has these `{key}` and `{analysis}`."""
        batch = batch_in(folder, self._batches[key])
        return replace(self._of_analysis[key][folder_of(batch.whole[0])], batch=batch)

    def _maker(self, layout: Layout, stage: Stage, analysis: Analysis) -> Work:
        return self._of_analysis[layout.keys[stage.name]][folder_of(analysis)]

    def outputs(
        self, layout: Layout, stage: Stage, analyses: Iterable[Analysis]
    ) -> list[str]:
        """List the declared outputs that hold a stage's results for these analyses."""
        if stage == CLEAN:
            return [layout.path_of(stage, folder_of(each)) for each in analyses]
        makers = (self._maker(layout, stage, each) for each in analyses)
        distinct = {id(work): work for work in makers}.values()
        return [path for work in distinct for path in work.outputs()]

    def declared_files(self) -> list[str]:
        """List the outputs of all the jobs whose results `summarize` needs."""
        paths = (
            path
            for layout in self.studies
            for stage in map(layout.graph.maker, RESULTS)
            for path in self.outputs(layout, stage, self._analyses(layout))
        )
        return [*dict.fromkeys(paths)]

    def files_of(self, layout: Layout, product: str, analysis: Analysis) -> list[str]:
        """List the files that hold one analysis's product: one, or one a shard."""
        stage, folder = layout.graph.maker(product), folder_of(analysis)
        if not stage.sharded:
            return [layout.path_of(stage, folder)]
        owner = self._maker(layout, stage, analysis).layout
        return owner.shards(stage, folder, owner.cut_of(analysis))

    def shards(self) -> Iterator[str]:
        """Yield the path of every analysis's every file of replicates, once each."""
        for work in (each for each in self.works if each.stage.sharded):
            for analysis in work.batch.members:
                yield from self.files_of(work.layout, "replicates", analysis)
