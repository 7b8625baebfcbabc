"""Rows of several environments, of any lengths, in arrays of static shape."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul


class Rows(NamedTuple):
    """Rows cut into tiles of equal length, each from one environment.

    Tiles follow the order of the environments, and of each one's rows. They let one long control
    and many short environments share an array without padding all of them to the longest.

    Attributes:
        values: `(tiles, length, variables)`. Padding is finite and has no effect.
        filled: `(tiles,)`, how many leading rows of each tile are real. `None` means all.
        membership: `(tiles, environments)`, 1 where the tile is from the environment, else 0.
        control: The environment in which nothing was changed, if one is known.
    """

    values: Array
    filled: Array | None
    membership: Array
    control: int | None = None

    @classmethod
    def of(cls, x: Array) -> "Rows":
        """View `(environments, samples, variables)` as one full tile per environment."""
        xp = namespace(x)
        return cls(x, None, xp.eye(x.shape[0], dtype=x.dtype))

    @property
    def mask(self) -> Array:
        """`(tiles, length)`: 1 at real rows and 0 at padding."""
        xp = namespace(self.values)
        tiles, length, _ = self.values.shape
        if self.filled is None:
            return xp.ones((tiles, length), self.values.dtype)
        return (xp.arange(length) < self.filled[:, None]).astype(self.values.dtype)

    @property
    def tile_counts(self) -> Array:
        """`(tiles,)`: the number of real rows in each tile, as floats."""
        xp = namespace(self.values)
        tiles, length, _ = self.values.shape
        filled = xp.full(tiles, length) if self.filled is None else self.filled
        return filled.astype(self.values.dtype)

    @property
    def counts(self) -> Array:
        """`(environments,)`: the number of rows in each environment, as floats."""
        return self.total(self.tile_counts)

    def total(self, per_tile: Array) -> Array:
        """Sum `(tiles, ...)` into `(environments, ...)`."""
        if self._plain:
            return per_tile
        flat = matmul(self.membership.T, per_tile.reshape(len(per_tile), -1))
        return flat.reshape(-1, *per_tile.shape[1:])

    def spread(self, per_environment: Array) -> Array:
        """Give each tile its environment's entry: `(environments, ...)` to `(tiles, ...)`."""
        if self._plain:
            return per_environment
        return per_environment[self.membership.argmax(1)]

    def centred(self) -> tuple["Rows", Array]:
        """The rows about their environment's mean, with 0 as padding, and those means."""
        xp = namespace(self.values)
        mask = self.mask[..., None]
        means = self.total((self.values * mask).sum(1)) / xp.maximum(self.counts, 1)[:, None]
        return self._replace(values=(self.values - self.spread(means)[:, None]) * mask), means

    @property
    def _plain(self) -> bool:
        return self.filled is None and self.membership.shape[0] == self.membership.shape[1]
