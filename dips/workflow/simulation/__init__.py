"""This package runs the paper's simulation study, and draws the synthetic demo."""
