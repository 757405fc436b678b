"""One series laid out so that it fills a vector unit by itself.

The rows are cut into tiles of equal length, and a lane is one tile of one chain. A loop over the
rows of a tile then works on every lane at once, with no branch, gather or scatter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.processes.loops import FEW_COLUMNS, VECTOR, apart, in_order, sum_of

_USUAL_TILES, _FEWEST_TILES = 16, 8
_FEW_CHAINS = 16  # joining more copies than this would be slow to compile
_LONG_TILE = 16  # rows; beside fewer, the sums of each lane would cost more than its rows


class Tiling(NamedTuple):
    """The lanes are two last axes, (chains, tiles). A short series has too few tiles to fill the
    last, so there the two are flattened to (1, chains · tiles)."""

    size: int  # n
    chains: int
    tiles: int
    length: int  # L, the rows of a tile: at least 2p, so that its two ends share no innovation

    @property
    def lanes(self) -> tuple[int, int]:
        flat = self.tiles < VECTOR
        return (1, self.chains * self.tiles) if flat else (self.chains, self.tiles)

    def fold(self, array: Array) -> Array:
        """From (n, …, chains) to (L, …, lanes). A last axis of 1 is shared by the chains."""
        spare = [(0, self.tiles * self.length - self.size)] + [(0, 0)] * (array.ndim - 1)
        cut = jnp.pad(array, spare).reshape(self.tiles, self.length, *array.shape[1:])
        if self.tiles >= VECTOR:
            return in_order(jnp.moveaxis(cut, 0, -1))
        folded = apart(jnp.moveaxis(cut, 0, -1))
        if array.shape[-1] == self.chains:
            return self.joined(folded)
        if self.chains > _FEW_CHAINS:
            return apart(jnp.tile(folded, self.chains))
        # XLA copies these as blocks of memory, and a broadcast one number at a time.
        return apart(jnp.concatenate([folded] * self.chains, axis=-1))

    def unfold(self, array: Array) -> Array:
        """The inverse of `fold`."""
        return self.in_rows(self.split(array))

    def in_rows(self, array: Array) -> Array:
        """From (L, …, tiles) to (n, …)."""
        rows = jnp.moveaxis(in_order(array), -1, 0)
        return rows.reshape(self.tiles * self.length, *array.shape[1:-1])[: self.size]

    def split(self, array: Array) -> Array:
        """From (…, lanes) to (…, chains, tiles)."""
        return array.reshape(*array.shape[:-2], self.chains, self.tiles)

    def joined(self, array: Array) -> Array:
        return array.reshape(*array.shape[:-2], *self.lanes)

    def lead_in(self, array: Array, lags: int) -> Array:
        """(p + L, lanes): each tile after the last p rows of the one before it, or after zeros."""
        ends = self.split(array[self.length - lags :])[..., :-1]
        before = self.joined(jnp.pad(ends, [(0, 0), (0, 0), (1, 0)]))
        return apart(jnp.concatenate(apart([before, array])))

    def lead_out(self, array: Array, lags: int) -> Array:
        """(L + p, lanes): each tile before the first p rows of the next, or before zeros."""
        after = self.joined(jnp.pad(self.split(array[:lags])[..., 1:], [(0, 0), (0, 0), (0, 1)]))
        return apart(jnp.concatenate(apart([array, after])))

    def to_owners(self, array: Array, owners: Array, onto: Array) -> Array:
        """`onto` (…, lanes), plus each tile's part of `array` in the earlier tile that `owners`
        (tiles,) names. The part of a tile that names itself is dropped."""
        width, places = self.lanes[1], jnp.arange(self.tiles, dtype=owners.dtype)
        distances = jnp.pad(jnp.tile(places - owners, width // self.tiles), (0, self.tiles))
        # Read on past the end of its lanes, a row runs into the next, where no distance matches.
        longer = jnp.concatenate([array.ravel(), jnp.zeros(self.tiles, array.dtype)])

        def add(distance: Array, total: Array) -> Array:
            later = apart(lax.dynamic_slice_in_dim(longer, distance, array.size)).reshape(
                array.shape
            )
            owned = lax.dynamic_slice_in_dim(distances, distance, width) == distance
            return total + jnp.where(owned, later, 0)

        return lax.fori_loop(1, distances.max() + 1, add, onto)

    def over_tiles(self, array: Array) -> Array:
        """From (…, lanes) to each chain's sum (chains, …)."""
        split = self.split(array)
        # XLA vectorises a product, and not a sum along the last axis.
        ones = jnp.ones(self.tiles, array.dtype)
        sums = jnp.dot(split.reshape(-1, self.tiles), ones, precision="highest")
        return jnp.moveaxis(sums.reshape(split.shape[:-1]), -1, 0)

    def products(self, pairs: Callable[[Any], list[tuple[Array, Array]]], rows: Any) -> list[Array]:
        """Each chain's sums (chains, a, b) of outer products, over the tiles and over the first
        axis of `rows`. From one of those, `pairs` gives factors (a, lanes) and (b, lanes)."""
        first = jax.tree.map(lambda array: array[0], rows)
        shapes = jax.tree.leaves(jax.eval_shape(pairs, first))
        narrow = max(shape.shape[0] for shape in shapes) <= FEW_COLUMNS

        def outer(left: Array, right: Array) -> Array:
            if narrow:
                return left[:, None] * right
            whole = (jnp.broadcast_to(part, (len(part), *self.lanes)) for part in (left, right))
            return jnp.einsum("ict,jct->cij", *map(self.split, whole), precision="highest")

        totals = sum_of(lambda row: [outer(*pair) for pair in pairs(row)], rows, fused=narrow)
        return [self.over_tiles(total) for total in totals] if narrow else totals


def tiling_for(size: int, lags: int, chains: int) -> Tiling:
    tiles = VECTOR if size >= VECTOR * _LONG_TILE else max(_USUAL_TILES, -(-VECTOR // chains))
    length = max(-(-size // tiles), 2 * lags)
    if length == 2 * lags:
        tiles = max(-(-size // length), _FEWEST_TILES)
    return Tiling(size, chains, tiles, length)
