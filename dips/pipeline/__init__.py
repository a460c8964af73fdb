"""The stage graph, and one function for each stage: from records to a record."""
