"""This module prints what `clean` would find, and fits and writes nothing."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import islice

from dips.config.keys import Config
from dips.config.settings import CleanSettings
from dips.config.variants import variants_of
from dips.core.attrition import attrition, attrition_lines
from dips.core.parallel import using
from dips.core.records import Analysis, FlowStep, Manifest
from dips.errors import DipsError, listing
from dips.extract.clean import clean, read_study
from dips.extract.formats.frames import Frame
from dips.outputs.report.doubts import skipped
from dips.outputs.report.times import by_horizon, median_follow_up
from dips.outputs.report.wording import event_as_read
from dips.pipeline.graph import Graph

_THREADS = 4  # few enough for a login node
_WIDEST_STEP = 56
_MOST_MERGES = 50  # a code table can have thousands


def print_check(study: Config, frame: Frame | None = None) -> None:
    """Print how a study's data are read. `frame` is the extract, if it has no file."""
    settings, manifest = CleanSettings.of(study), _manifest(study, frame)
    control, treated = manifest.arm_labels
    print(f"Treatment {settings.treatment!r}: {treated!r} against {control!r}")
    for kind in Counter(manifest.covariates.values()):
        names = [name for name, each in manifest.covariates.items() if each == kind]
        print(f"Covariates read as {kind}: {listing(names, 100)}")
    for table in manifest.codes:
        dates = f", {table.too_late:,} too late, {table.too_early:,} too early"
        print(
            f"Code table {table.name!r}: {table.codes:,} codes. Of {table.records:,} "
            f"records, {table.used:,} used{dates * table.is_dated}, "
            f"{table.incomplete:,} without a code or date, {table.of_others:,} of "
            "other patients"
        )
        if table.files:
            print(f"  Its files are {listing(table.files, 20)}")
        if table.separators:
            print(f"  Its cells hold lists, split at {listing(table.separators)}")
    for name, codes in manifest.code_groups.items():
        print(f"Code group {name!r}: {listing(codes, 12)}")
    for name, labels in manifest.pooled_levels.items():
        print(f"Pooled in {name!r}: {listing(labels, 20)}")
    for name, levels in manifest.merged_spellings.items():
        for level, spellings in islice(levels.items(), _MOST_MERGES):
            merged = listing(spellings, len(spellings))
            print(f"Merged in {name!r}: {merged} as {level!r}")
        if (more := len(levels) - _MOST_MERGES) > 0:
            print(f"Merged in {name!r}: {more:,} more, which provenance.json will list")
    if manifest.copies:
        print(f"Imputed copies: {manifest.copies}. The counts below are the first's.")
    analyses = [a for a in manifest.analyses if a.copy == manifest.analyses[0].copy]
    controls = [each for each in analyses if each.is_control and not each.in_subgroup]
    if controls:
        print(f"Negative controls: {listing((c.outcome for c in controls), 100)}")
    for analysis in (each for each in controls if each.skipped):
        print(f"  {analysis.outcome!r}: {skipped(analysis)}")
    for analysis in (each for each in analyses if not each.is_control):
        if analysis.in_subgroup:
            state = skipped(analysis) if analysis.skipped else ""
            print(
                f"  Subgroup {analysis.subgroup}: {analysis.n:,} rows. {state}".rstrip()
            )
            continue
        event = f", event {analysis.event!r}" if analysis.event else ""
        if analysis.is_built:
            event = ""
        elif analysis.times:
            event += f", follow-up {' to '.join(map(repr, analysis.times))}"
        event += f", horizon {analysis.horizon:g}" if analysis.horizon else ""
        print(
            f"\nOutcome {analysis.outcome!r} ({analysis.family}{event}), {analysis.p:,}"
            " encoded covariates"
        )
        _print_reading(analysis)
        if analysis.is_built:
            print(*attrition_lines(attrition(analysis.flow[:-1])), sep="\n")
        else:
            _print_flow(analysis.flow)
    if manifest.irregular:
        print("\nIrregular records:")
    for words, count in manifest.irregular.items():
        print(f"  {words}: {count:,}")
    for note in manifest.notes:
        print(f"\nNote: {note}")
    for warning in manifest.warnings:
        print(f"\nWarning: {warning}")
    unfitted = _check_variants(study, manifest, frame)
    print(f"\nReady to run{f', except for {listing(unfitted)}' * bool(unfitted)}.")


def _manifest(config: Config, frame: Frame | None) -> Manifest:
    settings = CleanSettings.of(config)
    with using(_THREADS):
        given = None if settings.input else frame
        return clean(partial(read_study, settings, given), settings).manifest


def _check_variants(study: Config, main: Manifest, frame: Frame | None) -> list[str]:
    """Print each variant's sizes and new warnings, and list those that cannot run."""
    cleaned, unfitted = {Graph(study).cleaning: main}, []
    for variant in variants_of(study):
        print(f"\n{'Variant' if variant.name else 'Later'} {variant.label}")
        try:
            if (key := Graph(variant.config).cleaning) not in cleaned:
                cleaned[key] = _manifest(variant.config, frame)
        except DipsError as error:
            print(f"  Warning: it cannot be fitted, and will be left out: {error}")
            unfitted.append(variant.label)
            continue
        manifest = cleaned[key]
        for each in filter(variant.reports, manifest.analyses):
            if not each.is_optional and each.copy == manifest.analyses[0].copy:
                last, events = each.flow[-1], f", {each.events:,} with the event"
                print(
                    f"  Outcome {each.outcome!r}: {last.treated:,} treated and "
                    f"{last.control:,} controls{events * bool(each.event)}"
                )
        for warning in manifest.warnings:
            if warning not in main.warnings:
                print(f"  Warning: {warning}")
    return unfitted


def _print_reading(analysis: Analysis) -> None:
    """Say back which value is the event, how many had it, and the median follow-up."""
    if analysis.surrogates:
        control, treated = analysis.reviewed
        print(
            f"  Charts were reviewed for {treated:,} treated and {control:,} controls."
        )
        print(f"  The surrogates are {listing(analysis.surrogates, 100)}.")
    if analysis.event:
        who = "reviewed patients" if analysis.surrogates else "patients"
        count = f"{analysis.events:,} {who}{by_horizon(analysis)}"
        reading = "occurs" if analysis.is_built else f"is {event_as_read(analysis)},"
        print(f"  The event {reading} in {count}.")
    if analysis.times:
        advice = " Set `time_unit` to name it." * (not analysis.time_unit)
        print(f"  Median follow-up is {median_follow_up(analysis)}.{advice}")


def _print_flow(flow: tuple[FlowStep, ...]) -> None:
    """Print a cohort flow as a table, giving a very long step a line of its own."""
    width = max(22, *(len(s.step) for s in flow if len(s.step) <= _WIDEST_STEP))
    print(f"  {'':<{width}}{'treated':>10}{'control':>10}{'unknown':>10}")
    for s in flow:
        name = s.step if len(s.step) <= width else f"{s.step}\n  {'':<{width}}"
        print(f"  {name:<{width}}{s.treated:>10,}{s.control:>10,}{s.unknown_arm:>10,}")
