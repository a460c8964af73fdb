"""This package computes hazards and risk curves for times to an event.

Its compiled loops need each arm's rows in order of time, as `FollowUp` has them.
"""
