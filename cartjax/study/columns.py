"""The names of the columns in a study's two tables."""

FIT_KEY = ("scenario", "replicate", "model")
FIT_FACTS = (
    "seed",
    "share_censored",
    "share_missing",
    "converged",
    "status",
    "error",
    "nu_at_bound",
)
# For each parameter, a fit has the columns "estimate.NAME", "se.NAME" and so on.
FIELDS = ("estimate", "se", "mcse", "lower", "upper", "truth")

STATISTICS = ("mean", "median", "bias", "mean_se", "sd", "mse", "coverage")
SUMMARY = (
    "parameter",
    "truth",
    "fits",
    "failures",
    "count",
    "intervals",
    *(f"{statistic}{suffix}" for statistic in STATISTICS for suffix in ("", "_mcse")),
)
RESERVED = frozenset((*FIT_KEY, *FIT_FACTS, *SUMMARY))
