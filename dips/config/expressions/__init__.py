"""This package defines the language of the keys `eligible` and `derived`.

An expression is parsed into a tree, and is never run as Python. It is evaluated in
`dips.extract.expressions`, and docs/config.md describes it for users.

    words.py    says how names and text are written, and writes them
    tree.py     defines the parts of a parsed expression
    parser.py   has the grammar
    hints.py    says what to write in place of another language's syntax
"""

from dips.config.expressions.words import name_in_expression, text_in_expression

__all__ = ["name_in_expression", "text_in_expression"]
