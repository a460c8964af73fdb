"""The syntax of `eligible` and `derived`, which is checked without an extract."""

import subprocess
import sys

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dips.config.expressions import name_in_expression, text_in_expression
from dips.config.expressions.parser import parse
from dips.config.lookup import is_glob
from dips.config.validation import parse_config
from dips.errors import DipsError
from tests.helpers import KEYS, ROOT


def complaint(**keys):
    with pytest.raises(DipsError) as caught:
        parse_config(KEYS | keys, needs_input=False)
    return str(caught.value)


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ("age = 3", "Write =="),
        ("age => 3", "Write >="),
        ("age <> 3", "Write !="),
        ("a > 1 & b", "the word and"),
        ("(a | b)", "the word or"),
        ("!a", "the word not"),
        ("a ^ 2 > 1", "Write **"),
        ("sex %in% c(F)", "sex in [F, M]"),
        ("sex in (F, M)", "square brackets"),
        ("a is null", "missing(x)"),
        ("is.na(a)", "missing(x)"),
        ("site == North West", "in quotes"),
        ("site == 'North", "never closed"),
        ("not any(a", "In a YAML list"),
        ("any(a > 1)", "only names and globs"),
        ("day > 2019-02-30", "not a date"),
        ("min(a) > 1", "two or more"),
        ("a > 1e999", "too large"),
        ("'age' > 3", "names no column"),
        (" ", "empty"),
        ("open('x')", "no function 'open'"),
        ("(" * 5000 + "a" + ")" * 5000, "nested"),
        ("-" * 5000 + "a", "nested"),
        ("a" + " ** 9" * 5000, "nested"),
        ("not " * 5000 + "a", "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_a_syntax_error_says_what_to_write(condition, advice):
    message = complaint(eligible=condition)
    assert advice in message
    assert "`eligible`" in message
    assert condition.strip()[:100] in message


def test_derived_is_checked_too():
    assert "defines 'b' as `a ^ 2`" in complaint(derived={"b": "a ^ 2"})
    assert "Rename one" in complaint(derived={"a_b": "x", "AB": "x"})
    assert "should map names" in complaint(derived=["bmi"])


@given(st.text("aE1.:_ *[`'\"\\u-\n\u00e9", min_size=1) | st.text(min_size=1))
@example("OR")
@example("1e5")
@example("2019-01-01")
@example("count")
@example("a`b\\u0041")
def test_names_and_text_are_read_back_as_they_were_written(word):
    name, text = name_in_expression(word), text_in_expression(word)
    assert "`" not in name + text
    left, right = parse(f"{name} == {text}").operands
    assert (left.name, right.spelling) == (word, word)
    [item] = parse(f"any({name})").operands
    assert item.name == word
    assert not (item.may_be_glob and is_glob(word))


def test_a_name_is_bare_if_it_can_be():
    names = ["dx:I10.1", "30day", "a b"]
    assert [*map(name_in_expression, names)] == ["dx:I10.1", "30day", 'col("a b")']


@given(st.lists(st.sampled_from([*"a1()[],'`-*<= ", "not ", " in ", "any(", "col("])))
def test_any_text_is_parsed_or_refused(pieces):
    try:
        parse("".join(pieces))
    except DipsError as error:
        assert str(error).endswith((".", "?"))


def test_the_parser_needs_no_pydantic():
    code = "import sys, dips.config.expressions.parser; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert "pydantic" not in modules.split()
