"""Checks of `groups` and `exog_re`. Each names the cause, and the remedy."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cartjax.core.processes.covariance import pairs
from cartjax.core.processes.grouped import MAX_RANDOM_EFFECTS
from cartjax.data.arguments import as_pandas
from cartjax.data.censored import Censored
from cartjax.data.groups import read_groups
from cartjax.exceptions import InputError
from cartjax.messages import Message, listing, plural, quote, wording
from cartjax.specification import checks
from cartjax.specification.panel import Panel, panel_of, same_columns

_RANDOM = wording("exog_re or re_formula", "--random")
_GROUPS = wording("groups", "--groups")


def read_panel(
    groups: Any, exog_re: Any, y: Censored, exog: pd.DataFrame, *, labelled: bool
) -> Panel | None:
    """`labelled` says whether the index of `exog` is the caller's own."""
    if groups is None:
        if exog_re is not None:
            raise InputError(
                "exog_re holds the covariates of each group's own coefficients, so it needs groups."
            )
        return None
    for name, given in (("groups", groups), ("exog_re", exog_re)):
        checks.check_aligned(name, given, exog.index if labelled else None)
    labels = _read_labels(groups, exog.index)
    values, names = _read_design(as_pandas(exog_re), exog)
    checks.check_covariates(values, names, y, exog.index, "exog_re")
    values[~np.isfinite(values).all(axis=1)] = np.nan
    values.flags.writeable = False
    panel = panel_of(labels, values, names, ~y.missing)
    _check_told_apart(panel.take(np.flatnonzero(~y.missing)), exog.to_numpy()[~y.missing])
    return panel


def _read_labels(groups: Any, index: pd.Index) -> pd.CategoricalIndex:
    if np.ndim(groups) != 1 or len(groups) != len(index):
        raise InputError(
            f"groups must hold a label for each of the {len(index)} rows of y; its shape is "
            f"{np.shape(groups)}. To name a column of a table, use CensoredAR.from_formula."
        )
    name = getattr(groups, "name", None)
    cells = groups.array if isinstance(groups, pd.Series | pd.Index) else groups
    cells = np.asarray(cells) if hasattr(cells, "__array_namespace__") else cells
    codes, labels = read_groups(pd.Series(cells, index, name="groups" if name is None else name))
    assert labels is not None
    categorical = pd.Categorical.from_codes(codes, labels.rename(None))
    # Sorted, so that the order of the rows changes nothing.
    with suppress(TypeError):
        categorical = categorical.reorder_categories(categorical.categories.sort_values())
    return pd.CategoricalIndex(categorical, name=name)


def _read_design(exog_re: Any, exog: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    values, names = checks.read_exog(exog_re, len(exog), "exog_re")
    if len(names) > MAX_RANDOM_EFFECTS:
        raise InputError(
            f"There are {len(names)} random coefficients, and the most is {MAX_RANDOM_EFFECTS}: an "
            "intercept and four more. Take some out of " + _RANDOM + "."
        )
    if isinstance(exog_re, pd.DataFrame) or getattr(exog_re, "name", None) is not None:
        return values, names
    places = same_columns(values, exog.to_numpy())
    own = (name.replace("x", "z") for name in names)
    return values, [
        name if place is None else exog.columns[place]
        for name, place in zip(own, places, strict=True)
    ]


def _check_told_apart(panel: Panel, exog: np.ndarray) -> None:
    """On the rows that are not missing."""
    size, present = len(panel.names), panel.sizes > 0
    if present.sum() == 1:
        raise InputError(
            f"Every value is in the group {quote(str(panel.groups[0]))}, and one group cannot show "
            "how groups differ. Leave out " + _GROUPS + ", or add the others."
        )
    design = panel.exog @ np.linalg.inv(panel.triangle)
    products = np.zeros((len(present), size, size))
    np.add.at(products, panel.codes, design[:, :, None] * design[:, None])
    fewer = Message(" Take a term out of ", _RANDOM, ".") if size > 1 else ""
    names, ranks = listing(panel.names), np.linalg.matrix_rank(products, rtol=1e-10, hermitian=True)
    if present.sum() <= size:
        raise InputError(
            f"{present.sum()} groups cannot tell apart {size} random coefficients." + fewer
        )
    if (ranks >= panel.sizes).all():
        raise InputError(
            f"No group has more rows than its random coefficients ({names}) can fit exactly, so "
            "they cannot be told from the errors."
            + (fewer or Message(" Leave out ", _GROUPS, ", or check its labels."))
        )
    if not _is_identified(products):
        raise InputError(
            f"The data cannot tell apart the variances of {names}: a covariate that takes two "
            "values and never changes within a group can have no random coefficient." + fewer
        )
    for name, column in zip(panel.names, panel.exog.T, strict=True):
        if _is_spanned(column, panel.codes, exog):
            raise InputError(
                f"The covariates already give each of the {plural(int(present.sum()), 'group')} "
                f"its own {name}, which leaves nothing for a random one. Take the groups out of "
                "the covariates, or leave out " + _GROUPS + "."
            )


def _is_identified(products: np.ndarray) -> bool:
    """Whether different D give different Z·D·Z' in some group, from each one's Z'Z."""
    size = products.shape[-1]
    units = np.zeros((size * (size + 1) // 2, size, size))
    for unit, pair in zip(
        units, [*zip(*np.diag_indices(size), strict=True), *pairs(size)], strict=True
    ):
        unit[pair] = unit[pair[::-1]] = 1
    moved = units[:, None] @ products
    gram = np.einsum("agij,bgji->ab", moved, moved)
    return bool(np.linalg.matrix_rank(gram, rtol=1e-10, hermitian=True) == len(units))


def _is_spanned(column: np.ndarray, codes: np.ndarray, exog: np.ndarray) -> bool:
    """Whether `exog` spans each group's own part of a `column` of Z."""
    used = np.unique(codes[column != 0])
    if len(used) > exog.shape[1]:
        return False
    parts, basis = column[:, None] * (codes[:, None] == used), np.linalg.qr(exog)[0]
    return bool(np.linalg.norm(parts - basis @ (basis.T @ parts)) < 1e-8 * np.linalg.norm(parts))


def check_covariance(panel: Panel, between: np.ndarray, name: str) -> None:
    """Allows for the rounding of a singular one that was printed."""
    values = np.linalg.eigvalsh(panel.triangle @ panel.covariance(between) @ panel.triangle.T)
    if values[0] < -1e-3 * abs(values[-1]):
        raise InputError(
            f"In {name}, {listing(panel.param_names)} make no covariance matrix: no variance may "
            "be negative, and no correlation beyond ±1."
        )
