"""Compiled passes over rows that are in order of time, as `FollowUp` has them."""
