"""From a table's text to typed columns."""
