"""Long tables of patient, code and date, into one indicator for each code."""
