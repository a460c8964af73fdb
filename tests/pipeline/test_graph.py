"""The stages' settings and links."""

from importlib import import_module
from typing import get_args, get_type_hints

import pytest
from pydantic import TypeAdapter

from dips.config import settings, tables
from dips.config.validation import parse_config
from dips.pipeline.graph import CLEAN, STAGES, Graph
from dips.workflow.simulation.repetitions import array_config
from tests.compatibility.cases_2 import CASES


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_takes_the_settings_that_its_cache_is_named_for(name):
    """mypy holds a function to its annotation. This holds the graph to that too."""
    stage = STAGES[name]
    function = getattr(import_module(stage.module), name)
    assert get_type_hints(function)["settings"] is stage.settings
    assert stage.module == f"dips.{'extract' if stage == CLEAN else 'method'}.{name}"


BLOCKS = {
    settings.CodeTableKeys: tables.CodeTable,
    settings.GroupKeys: tables.CodeGroup,
    settings.NamesKeys: tables.CodeNames,
    settings.HierarchyKeys: tables.CodeHierarchy,
    settings.CohortRules: tables.CohortKeys,
    settings.PersonsKeys: tables.Persons,
    settings.ObservationKeys: tables.Observation,
    settings.DeathsKeys: tables.Deaths,
}


@pytest.mark.parametrize("keys", CASES.values(), ids=CASES)
def test_settings_have_the_types_that_they_declare(keys):
    values = parse_config(keys).model_dump(mode="json")
    for stage in STAGES.values():
        for key, kind in get_type_hints(stage.settings).items():
            # Pydantic cannot check a TypedDict before Python 3.12.
            if not {*get_args(kind)} & BLOCKS.keys():
                TypeAdapter(kind).validate_python(values[key], strict=True)


def test_a_block_of_settings_has_the_keys_of_the_configs_block():
    for declared, model in BLOCKS.items():
        assert get_type_hints(declared).keys() == model.model_fields.keys()


def test_later_stages_take_the_trimmed_cohort_and_the_chosen_learners_fit():
    def upstream(**keys):
        stages = Graph(array_config(**keys)).upstream(STAGES["transform_scores"])
        return [stage.name for stage in stages]

    assert upstream() == [CLEAN.name, "adaptive_lasso"]
    assert upstream(trim=0.1, models="boosted") == ["trim", "boost"]
