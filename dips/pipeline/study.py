"""This module runs a whole study and its variants in memory."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dips.config.keys import Config
from dips.config.settings import CleanSettings
from dips.config.variants import Variant, variants_of
from dips.core.records import Analysis, Skipped
from dips.core.sharing import sharing
from dips.errors import DipsError
from dips.extract.checksum import input_sha256, unchanged
from dips.extract.clean import Cleaned, clean, read_study
from dips.outputs.result import Result
from dips.outputs.summarize import summarize
from dips.outputs.variants.fitted import FittedVariant, fitted_variant
from dips.pipeline.arguments import Request
from dips.pipeline.graph import CLEAN, RESULTS, Graph
from dips.pipeline.in_memory import Products
from dips.pipeline.watching import Watch


@dataclass(frozen=True)
class InMemoryStudy:
    """This class does in one call what the workflow's rules do, and writes no file."""

    request: Request
    cores: int
    watch: Watch

    def result(self) -> Result:
        config = self.request.config
        settings = CleanSettings.of(config)
        with unchanged(*settings.files):
            cleaned = self._cleaned(settings)
        fitted = sum(not each.skipped for each in cleaned.manifest.analyses)
        self.watch.start("", fitted * config.replicates)
        with sharing():
            return summarize(
                cleaned.manifest,
                partial(self._results, cleaned, config),
                cleaned.ids,
                config,
                (self._fitted(each, cleaned) for each in variants_of(config)),
            )

    def _cleaned(self, settings: CleanSettings) -> Cleaned:
        """Clean the settings' `input` or `cohort`, or else the data frame."""
        self.watch.at(CLEAN.name)
        sums = [*map(input_sha256, settings.files)]
        given = None if settings.input else self.request.extract
        cleaned = clean(partial(read_study, settings, given), settings)
        manifest = cleaned.manifest.of_files(sums, settings.other_files)
        return replace(cleaned, manifest=manifest)

    def _results(
        self, cleaned: Cleaned, config: Config, analysis: Analysis
    ) -> dict[str, Any]:
        """Run every stage of one analysis, and return the products by name."""
        products = Products(
            cleaned.recipes[cleaned.manifest.analyses.index(analysis)].cohort(),
            config,
            is_optional=config is not self.request.config or analysis.is_optional,
            cores=self.cores,
            watch=self.watch,
        )
        return {name: products[name] for name in RESULTS}

    def _fitted(self, variant: Variant, cleaned: Cleaned) -> FittedVariant:
        """Fit a variant, from the study's `cleaned` extract if it is cleaned alike."""
        settings, lead = CleanSettings.of(variant.config), f"{variant.label}: "
        self.watch.start(lead, 0)
        if Graph(variant.config).cleaning != Graph(self.request.config).cleaning:
            with unchanged(*settings.files):
                try:
                    cleaned = self._cleaned(settings)
                except DipsError as error:
                    return FittedVariant.without_data(variant, Skipped(str(error)))
        needed = filter(variant.needs, cleaned.manifest.analyses)
        fitted = sum(not each.skipped for each in needed)
        self.watch.start(lead, fitted * variant.config.replicates)
        with sharing():  # afresh, since what is shared depends on the config
            results_of = partial(self._results, cleaned, variant.config)
            return fitted_variant(variant, cleaned.manifest, results_of)
