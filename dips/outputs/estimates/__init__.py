"""From completed analyses to the published tables."""
