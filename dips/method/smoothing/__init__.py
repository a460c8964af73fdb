"""From two scores to the Double-index Propensity Score."""
