"""A study's settings: the keys, their choices, validation, and reading the file."""
