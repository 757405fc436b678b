"""The error for bad input, and the warnings about a fit."""


class InputError(ValueError):
    """The data or the arguments cannot be used as given; the message says why, and what to do.

    Any other `ValueError` from cartjax is a fault of the library, and not of the input.

    Examples
    --------
    >>> try:
    ...     cj.Censored.parse(["0.3", "spilt", "<0.1"])
    ... except cj.InputError as error:
    ...     print("spilt" in str(error))
    True
    """


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum; its `status` says why, and what to try.

    Examples
    --------
    >>> import warnings
    >>> exog = np.column_stack([np.ones(100), np.linspace(0, 1, 100)])
    >>> y = cj.censor(cj.simulate(exog, [0, 1], [0.5], 1.0, nu=4), lower=-1)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     results = cj.CensoredAR(y, exog).fit(tol=0.001, max_sweeps=30)
    >>> caught[0].category is cj.ConvergenceWarning, results.converged
    (True, False)
    """


class NonStationaryWarning(UserWarning):
    """The maximum of the conditional likelihood lies outside the stationary region.

    Examples
    --------
    >>> import warnings
    >>> exog = np.column_stack([np.ones(100), np.linspace(0, 1, 100)])
    >>> y = 1.08 ** np.arange(100) + np.random.default_rng(0).normal(size=100)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     results = cj.CensoredAR(y, exog).fit()
    >>> caught[0].category is cj.NonStationaryWarning, results.stationary
    (True, False)
    """
