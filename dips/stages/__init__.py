"""The steps of an analysis, as functions from records to records.

All three doors call these. Each takes `settings`, which in the workflow holds only
the keys listed for it in `keys`, so that reading an unlisted key fails loudly
instead of leaving a cache stale.
"""
