"""Cross-fitted gradient-boosted trees."""
