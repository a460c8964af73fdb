"""The ensemble's members, their cross-fitting, and their stacking."""
