"""This package's version, and the packages whose versions can change a result."""

__version__ = "0.1.0"

NUMERICAL_PACKAGES = (
    *("numpy", "scipy", "numba", "scikit-learn"),
    *("pandas", "pyarrow", "pyreadstat", "python-calamine"),
)
