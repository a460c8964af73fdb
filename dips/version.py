"""This module gives dips's version, and the packages whose versions a report lists."""

__version__ = "1.4.0"

NUMERICAL_PACKAGES = (
    *("numpy", "scipy", "numba", "scikit-learn"),
    *("pandas", "pyarrow", "pyreadstat", "python-calamine"),
)
