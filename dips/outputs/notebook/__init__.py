"""This package displays and plots a `Result`, from its published tables alone.

So a result that was loaded from any release's folder looks like a fresh one.

    published.py  reads the tables, allowing for the columns that older releases lack
    display.py    gives the answer and the verdict as HTML, and as text
    plots.py      draws the figures of `Result.plot`
"""
