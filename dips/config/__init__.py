"""This package defines a study's config keys, and reads and validates a config."""
