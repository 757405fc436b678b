"""Warnings about a fit."""


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum; its `status` says why, and what to try."""


class NonStationaryWarning(UserWarning):
    """The maximum of the conditional likelihood lies outside the stationary region."""
