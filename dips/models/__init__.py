"""The working models: penalised GLMs, and boosted trees."""
