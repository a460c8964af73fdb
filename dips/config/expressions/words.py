"""This module says how names, numbers and text are written in an expression."""

import re

KEYWORDS = ("and", "or", "not", "in")  # in any case
WORD = re.compile(r"[\w.:]+")
NUMBER = re.compile(r"([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?(?![\w.:])")
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?![\w.:])")
QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*["]""", re.DOTALL)
BACKTICKED = re.compile(r"`[^`]+`")
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|(.))", re.DOTALL)


def name_in_expression(name: str) -> str:
    """Write a column's or a code's name as an expression must have it.

    The name is bare if it can be, and otherwise like col("body mass"). Neither form is
    ever taken for a glob or a keyword.
    """
    is_special = NUMBER.fullmatch(name) or name.lower() in KEYWORDS
    if WORD.fullmatch(name) and not is_special:
        return name
    return "col(" + _in_quotes(name, '"') + ")"


def text_in_expression(value: str) -> str:
    """Write one of a column's values as quoted text, such as 'North West'."""
    return _in_quotes(value, "'")


def _in_quotes(text: str, mark: str) -> str:
    escaped = text.replace("\\", "\\\\").replace(mark, "\\" + mark)
    # A backtick would be taken for markup in a message.
    return mark + escaped.replace("`", "\\u0060") + mark


def unquoted(quoted: str) -> str:
    """Return the text between a pair of quotes, with its escapes resolved."""
    return _ESCAPE.sub(lambda found: found[2] or chr(int(found[1], 16)), quoted[1:-1])


def for_display(expression: str) -> str:
    """Rewrite an expression on one line and without backticks, keeping its meaning."""

    def rewritten(found: re.Match[str]) -> str:
        piece = found[0]
        if piece.isspace():
            return " "
        if piece[0] == "`":
            return "col(" + _in_quotes(piece[1:-1], '"') + ")"
        return piece.replace("`", "\\u0060")

    pieces = rf"{QUOTED.pattern}|{BACKTICKED.pattern}|\s+"
    return re.sub(pieces, rewritten, expression.strip())
