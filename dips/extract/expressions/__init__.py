"""This package works out the values of the expressions in `eligible` and `derived`.

`dips.config.expressions` has their grammar.

    formulas.py     finds the header's columns that each expression names
    scope.py        reads those columns, and any codes, for every row of the extract
    values.py       converts between numbers, flags, dates and categories
    comparisons.py  compares two values, or one with a list
    evaluation.py   walks an expression's tree
"""
