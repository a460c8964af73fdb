"""This package smooths over two scores to give the Double-index Propensity Score."""
