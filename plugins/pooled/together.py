"""What the regions have in common, taken so that no one of them decides it for the others."""

from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import Floats, Mask, ratio

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
TRIMMED = 0.05
"""This share of the regions at either end, and at least one, counts as the next in line does."""
FEW_REGIONS = 6
"""With this many regions beyond two, each is half way from its own course to the common one."""


@dataclass(frozen=True)
class Together:
    """Values have a row a region and a column a week."""

    sizes: Floats
    is_part: Mask
    """False for a total among the regions, which then shapes no other row."""

    def mean(self, values: Floats, own: Floats | None = None) -> Floats:
        """Each region's `own` value, moved toward the regions' winsorised mean as far as there are
        enough of them to tell what is common. Of two, nothing is."""
        own, parts = values if own is None else own, values[self.is_part]
        known, ordered = ~np.isnan(parts), np.sort(parts, axis=0)
        last = np.maximum(known.sum(axis=0) - 1, 0)
        cut = np.minimum(np.ceil(TRIMMED * last).astype(int), last // 2)
        low, high = (np.take_along_axis(ordered, rank[None], axis=0) for rank in (cut, last - cut))
        sizes = self.sizes[self.is_part]
        common = ratio(sizes @ np.nan_to_num(parts.clip(low, high)), sizes @ known)
        return own + _pull(known) * np.nan_to_num(common - own)

    def noise(self, noise: Floats) -> Floats:
        """The standard deviation of `mean`, from that of each value."""
        parts, shares = noise[self.is_part], self.sizes[self.is_part, None]
        common = np.sqrt(np.nansum((parts * shares / shares.sum()) ** 2, axis=0))
        pull = _pull(~np.isnan(parts))
        return np.asarray(np.hypot((1 - pull) * noise, pull * common))


def _pull(known: Mask) -> Floats:
    others = np.maximum(known.sum(axis=0) - 2, 0)
    return np.asarray(others / (others + FEW_REGIONS))
