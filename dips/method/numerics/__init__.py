"""This package holds small numerical tools that know nothing of a study."""
