"""The rules can be read alone, and say what they do."""

import re

import pytest

from dips.pipeline.graph import CLEAN, RESULTS, STAGES, Graph
from dips.workflow.simulation.repetitions import array_config
from tests.helpers import ROOT

RULES = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))


def section(rule, name):
    body = re.search(rf"^(?:rule|checkpoint) {rule}:\n((?:    .*\n)+)", RULES, re.M)[1]
    return re.search(rf"^    {name}:\n((?:        .*\n)+)", body, re.M)[1], body


@pytest.mark.parametrize("name", [name for name in STAGES if name != CLEAN.name])
def test_a_rule_names_the_inputs_output_and_file_of_its_stage(name):
    (inputs, body), (output, _) = section(name, "input"), section(name, "output")
    assert tuple(re.findall(r"(\w+)=", inputs)) == STAGES[name].takes
    assert all(a == b for a, b in re.findall(r'(\w+)=plan.product\("(\w+)', inputs))
    assert re.findall(r"(\w+)=", output) == [STAGES[name].makes]
    own = re.findall(r'(?:plan\.(?:file|shard_pattern|settings)|command)\("(\w+)', body)
    assert own == [name] * 3
    assert f"dips/method/{name}.py" in body


def test_every_rule_is_listed_with_what_it_does(project):
    listed = project.call(project.command("--list-rules")).splitlines()
    described = [line for line in listed if re.fullmatch(r"\w+ \(\w.{30,}\)", line)]
    assert len(described) == len(re.findall(r"(?m)^(rule|checkpoint) ", RULES)) + 1


def test_snakemakes_report_shows_every_figure_with_its_caption(project):
    project.call(project.command("--report", "snakemake.html"))
    page = (project.folder / "snakemake.html").read_text()
    figures = [
        path.stem.split("-")[-1] for path in project.results.glob("figures/*.svg")
    ]
    assert len(figures) > 5
    assert all(f"{name}.svg" in page for name in figures)
    assert page.count("Small counts are masked") == len(figures)
    assert "Covariate balance." in page


def test_every_kind_of_figure_has_a_caption():
    captions = (ROOT / "workflow" / "report" / "figure.rst").read_text()
    page = (ROOT / "dips" / "outputs" / "report" / "outcome.html.j2").read_text()
    main = "".join(
        p.read_text() for p in ROOT.glob("dips/outputs/report/main_part/*.py")
    )
    kinds = {*re.findall(r'figure\(s, "(\w+)"', page)}
    kinds |= {*re.findall(r'Picture\(\s*"\w+",\s*"(\w+)"', main)}
    assert set(re.findall(r'(?m)^"(\w+)": ', captions)) == kinds


def test_the_picture_of_the_rules_has_every_link_and_no_other():
    drawn = (ROOT / "docs" / "rules.svg").read_text()
    arrows = set(re.findall(r"<title>(\w+)&#45;&gt;(\w+)</title>", drawn))
    links = {("cohort", "clean"), ("summarize", "report")}
    for models in "linear", "boosted", "ensemble":
        for keys in {}, {"trim": 0.1}, {"trim": 0.1, "surrogates": "codes"}:
            graph = Graph(array_config(models=models, **keys))
            waiting = [graph.maker(product) for product in RESULTS]
            links |= {(stage.name, "summarize") for stage in waiting}
            while waiting:
                if (stage := waiting.pop()) != CLEAN:
                    waiting += graph.upstream(stage)
                    links |= {(up.name, stage.name) for up in graph.upstream(stage)}

    def leads_to(start, end):
        return start == end or any(leads_to(b, end) for a, b in arrows if a == start)

    assert arrows <= links
    assert all(leads_to(*link) for link in links)
