"""Whether a sample of a scene behaves as the model needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarrough.looks.smoothest import SmoothGround
from sarrough.looks.temporal import DatedSpeckle
from sarrough.looks.tiles import PatchTiles
from sarrough.looks.variation import Place, find_variation
from sarrough.radiometry.interpretations import Reading
from sarrough.runtime.remarks import Remarks
from sarrough.stats.correlation import Correlation

# Oversampling correlates the pixels and keeps their looks. A filter buys looks with its correlation, so it is
# told by having both. Each holds a lag, and the correlation and the looks that together are too much.
_FILTERED = ((1, 0.6, 25), (1, 0.75, 11))
# An adaptive filter keeps some speckle, and so less correlation. Texture gives as much, but over a distance.
_FILTERED_UNLESS_LASTING = (2, 0.3, 15)
# A filter on oversampled single looks gives few looks. Pixels that are merely repeated correlate as far.
_FILTERED_UNLESS_REPEATED = (2, 0.52, 5.5)
_MOST_LOOKS = 300
_MANY_ZEROS = 0.01


@dataclass(frozen=True)
class Sample:
    """A bounded sample of a band."""

    stored: Reading  # before multilooking
    tiling: PatchTiles
    smooth: SmoothGround | None
    stands_for: float  # the stored pixels that were read to find it, with those that held nothing
    origin: tuple[int, int] = (0, 0)
    multilook: tuple[int, int] = (1, 1)


@dataclass(frozen=True)
class Diagnosis:
    """Figures from the sample."""

    smooth: SmoothGround | None
    missing_share: float  # of the scene
    zero_share: float  # zero or negative pixels, of the swath
    saturated_share: float
    dated: DatedSpeckle | None = None  # of a stack's own channel

    @property
    def correlation(self) -> Correlation:
        """That of the speckle, which is measured on the smoothest ground."""
        return self.smooth.correlation if self.smooth else Correlation()

    @property
    def is_filtered_together(self) -> bool:
        """Whether a stack's dates were given one speckle by a filter."""
        return self.dated is not None and self.dated.is_filtered

    @property
    def fresh_correlation(self) -> Correlation:
        """That of the speckle alone, where dates show it. In mixed country the smoothest ground has more."""
        if self.dated is None or self.is_filtered_together:
            return self.correlation
        return self.dated.correlation

    def independent_pixels(self, window: int) -> float:
        """How many independent pixels a window is worth."""
        return self.correlation.independent_pixels(window)

    def describe(self) -> dict[str, Any]:
        return {
            "missing_share": self.missing_share,
            "zero_share": self.zero_share,
            "saturated_share": self.saturated_share,
            "neighbour_correlation": list(self.correlation.neighbours) if self.smooth else None,
        }


def _is_filtered(smooth: SmoothGround) -> bool:
    def exceeds(lag: int, correlation: float, looks: float) -> bool:
        return sum(smooth.correlation.at(lag)) / 2 > correlation and smooth.looks > looks

    is_lasting = sum(smooth.correlation.at(5)) > sum(smooth.correlation.at(2)) / 2
    return (
        any(exceeds(*limits) for limits in _FILTERED)
        or (exceeds(*_FILTERED_UNLESS_LASTING) and not is_lasting)
        or (exceeds(*_FILTERED_UNLESS_REPEATED) and not smooth.is_repeated)
    )


def _faults(sample: Sample) -> Iterator[str]:
    # After multilooking it is the texture that correlates, and that would pass for a filter.
    losses, smooth = sample.stored.losses, sample.stored.smooth
    if losses.is_clipped:
        yield f"it is clipped ({losses.zero_share:.1%} zeros, {losses.saturated_share:.1%} saturated)"
    if smooth and _is_filtered(smooth):
        rho = sum(smooth.correlation.neighbours) / 2
        yield f"its smoothest ground has a neighbour correlation of {rho:.2f} with {smooth.looks:,.0f} looks"
    elif sample.smooth and sample.smooth.looks > _MOST_LOOKS:
        yield f"its smoothest ground has {sample.smooth.looks:,.0f} looks"


def _describe_place(place: Place, sample: Sample) -> str:
    (top, left), (bottom, right) = np.multiply([place.first, place.last], sample.multilook) + sample.origin
    return f"{place.looks:.1f} within rows {top} to {bottom} and columns {left} to {right}"


def diagnose(sample: Sample, remarks: Remarks) -> Diagnosis:
    """Measure a sample, and warn of what spoils a map."""
    losses, encoding, smooth = sample.stored.losses, sample.stored.encoding, sample.smooth
    if encoding.floor is not None:
        remarks.note(
            f"Many pixels hold the constant {encoding.floor:.6g}. It is a floor or a fill, taken as zero."
        )
    if losses.zero_share > _MANY_ZEROS:
        remarks.warn(
            f"{losses.zero_share:.1%} of the swath is zero or negative, as noise removal or coarse integers "
            "leave it. Those pixels are missing, so dark ground looks smoother than it is."
        )
    if faults := " and ".join(_faults(sample)):
        remarks.warn(
            f"The model does not hold for this scene: {faults}. It looks speckle-filtered, smoothed by "
            "resampling or stretched for display; use the product as it was before that."
        )
    elif smooth and (places := find_variation(sample.tiling, smooth)):
        more, fewer = (_describe_place(place, sample) for place in places)
        remarks.warn(
            f"The looks differ across the scene: about {more}, but {fewer}. Ground with fewer looks than the "
            "map uses will look rougher than it is. Map each part on its own, with --area."
        )
    missing_share = max(1 - max(losses.valid, 1) / sample.stands_for, 0)
    return Diagnosis(smooth, missing_share, losses.zero_share, losses.saturated_share)
