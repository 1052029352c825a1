"""A polynomial through readings of which many may be wild: it finds those, and is the curve of NOx.

The start comes from the medians of bands of load, so that neither wild readings nor a unit that sits at
one load for most of the year can capture it. Least squares on the readings near it then gives the precision.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_BANDS = 24
_TRIALS = 300
_CUT = 3.5  # standard deviations; normal noise loses one reading in 2,000
_LEAST_SPREAD = 3e-4  # so that rounding in clean data is not taken for wildness
_WORTH_A_TERM = 5e-4  # a further term must move the curve by this share somewhere
_SAME_CURVE = 1e-3  # within this share, the plainer polynomial stands for another curve
_RESTATED_WITHIN = 1e-4
_HIGHEST_DEGREE = 9
_STRETCHES = 16  # of consecutive readings, which are taken to err independently of each other
_DRAWS = 2000


class Form(NamedTuple):
    degree: int
    no_load: bool = (
        False  # adds a term in 1/MW: the heat that a unit burns at no load, spread over its output
    )

    @property
    def terms(self) -> int:
        return self.degree + 1 + self.no_load


@dataclass(frozen=True)
class Curve:
    form: Form
    polynomial: Polynomial
    kept: Mask
    errors: Floats  # of every reading, as a share of `level`
    spread: float  # robust standard deviation of the errors
    uncertainty: float  # as a share: in 95% of histories, the true curve is this near at every load
    redundancy: float  # how many readings are worth one, since neighbours err together

    @property
    def coefficients(self) -> list[float]:
        """Constant term first, in MW. Twelve digits keep the cancellation between terms harmless."""
        return [float(f"{term:.12g}") for term in self.polynomial.convert().coef]

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors[self.kept] ** 2)))

    def following(self, rate: Callable[[Floats], Floats], mw: Floats, values: Floats) -> "Curve":
        """Another curve for the readings that were kept. How far the two differ adds to the uncertainty."""
        grid = np.linspace(mw.min(), mw.max(), 50)
        polynomial = _restated(rate, (grid[0], grid[-1]))
        moved = float(np.abs(self.polynomial(grid) / polynomial(grid) - 1).max())
        if moved < _SAME_CURVE:
            return self
        errors = self.errors.copy()
        errors[self.kept] = values / polynomial(mw) - 1
        uncertainty = math.hypot(self.uncertainty, moved)
        return replace(self, polynomial=polynomial, errors=errors, uncertainty=uncertainty)

    def agrees(self, mw: Floats, values: Floats) -> Mask:
        """Which further readings the curve predicts."""
        return np.asarray(np.abs(values - self.polynomial(mw)) <= _CUT * self.spread * values)


def fit_curve(mw: Floats, values: Floats, forms: Sequence[Form]) -> Curve:
    """The curve of the first of `forms` that a later one does not clearly improve. Values are positive."""
    best, *others = (_fit(mw, values, form) for form in forms)
    for curve in others:
        if _improves(curve, best, mw):
            best = curve
    return best


def _improves(curve: Curve, simpler: Curve, mw: Floats) -> bool:
    spread = min(curve.spread, simpler.spread)
    loss, simpler_loss = (np.minimum((c.errors / spread) ** 2, _CUT**2).sum() for c in (curve, simpler))
    terms = curve.form.terms - simpler.form.terms
    grid = np.linspace(mw.min(), mw.max(), 50)
    moved = np.abs(curve.polynomial(grid) - simpler.polynomial(grid)).max()
    # The charge for a term exceeds what bending to catch two wild readings would gain.
    charge = max(2 * _CUT**2 + np.log(len(mw)), 6 * curve.redundancy)
    significant = simpler_loss - loss > max(4 * curve.redundancy, terms * charge)
    return bool(significant and moved > _WORTH_A_TERM * np.abs(simpler.polynomial(grid)).mean())


def _fit(mw: Floats, values: Floats, form: Form) -> Curve:
    domain = (mw.min(), mw.max())

    def basis(loads: Floats) -> Floats:
        powers = polyvander(np.interp(loads, domain, (-1, 1)), form.degree)
        return np.column_stack([powers, domain[0] / loads] if form.no_load else [powers])

    design = basis(mw)
    typical = np.median(values)
    terms = _start(mw, values, basis)
    kept = np.ones(len(mw), dtype=bool)
    for attempt in range(30):
        # Errors grow with the reading. The floor keeps a curve that nears zero from claiming all the weight.
        level = np.maximum(design @ terms, typical / 2)
        errors = (values - design @ terms) / level
        few_rows = 1 + 5 / max(
            1, kept.sum() - form.terms
        )  # a fit follows a few rows more closely than it should
        spread = max(1.4826 * few_rows * float(np.median(np.abs(errors[kept]))), _LEAST_SPREAD)
        near = np.abs(errors) <= _CUT * spread
        if attempt and (near == kept).all():
            break
        kept = near
        weighted = design[kept] / level[kept, None]
        terms = np.asarray(np.linalg.lstsq(weighted, values[kept] / level[kept])[0], dtype=np.float64)
    grid = basis(np.linspace(mw[kept].min(), mw[kept].max(), 50))
    residuals = (values - design @ terms)[kept] / level[kept]
    shares = grid / np.maximum(grid @ terms, typical / 2)[:, None]
    uncertainty, redundancy = _uncertainty(design[kept] / level[kept, None], residuals, shares)
    if form.no_load:
        polynomial = _restated(lambda loads: basis(loads) @ terms, domain)
    else:
        polynomial = Polynomial(terms, domain=domain)
    return Curve(form, polynomial, kept, errors, spread, uncertainty, redundancy)


def _uncertainty(design: Floats, residuals: Floats, grid: Floats) -> tuple[float, float]:
    """The 95% bound of the largest error on the grid, and the redundancy of the readings.

    Errors last for hours, so the curve is fitted again without each stretch of the history in turn (a block
    jackknife). How those curves scatter is the measure, unless independent errors would scatter them more.
    """
    count = min(_STRETCHES, len(design))
    parts = zip(np.array_split(design, count), np.array_split(residuals, count), strict=True)
    normal = design.T @ design
    shifts = np.array([np.linalg.pinv(normal - rows.T @ rows) @ rows.T @ part for rows, part in parts])
    lasting = grid @ shifts.T * np.sqrt((count - 1) / count)
    freedom = max(1, len(design) - len(normal))
    values, vectors = np.linalg.eigh(np.linalg.pinv(normal) * (residuals @ residuals) / freedom)
    independent = grid @ vectors * np.sqrt(np.abs(values))

    def bound(ways: Floats, freedom: int) -> float:
        random = np.random.default_rng(0)
        largest = np.abs(ways @ random.standard_normal((ways.shape[1], _DRAWS))).max(axis=0)
        return float(np.quantile(largest / np.sqrt(random.chisquare(freedom, _DRAWS) / freedom), 0.95))

    redundancy = (lasting**2).sum() / max((independent**2).sum(), 1e-30)
    return max(bound(lasting, count - 1), bound(independent, freedom)), max(1.0, float(redundancy))


def _restated(curve: Callable[[Floats], Floats], domain: tuple[float, float]) -> Polynomial:
    """The shortest polynomial that follows a curve closely, since `heat_rate` has no term in 1/MW."""
    grid = np.linspace(*domain, 100)
    for degree in range(2, _HIGHEST_DEGREE + 1):
        series = Chebyshev.interpolate(curve, degree, domain)
        if (np.abs(series(grid) - curve(grid)) <= _RESTATED_WITHIN * np.abs(curve(grid))).all():
            break
    return series.convert(kind=Polynomial)


def _start(mw: Floats, values: Floats, basis: Callable[[Floats], Floats]) -> Floats:
    """Of many curves through a few band medians, the one nearest to most of the others."""
    band = np.minimum(((mw - mw.min()) / np.ptp(mw) * _BANDS).astype(int), _BANDS - 1)
    members = [band == index for index in np.unique(band)]
    design = basis(np.array([np.median(mw[rows]) for rows in members]))
    terms = design.shape[1]
    medians = np.array([np.median(values[rows]) for rows in members])
    if len(members) <= terms + 1:
        return np.asarray(np.linalg.lstsq(design, medians)[0], dtype=np.float64)
    weights = np.minimum([rows.sum() for rows in members], len(mw) / len(members))
    picks = np.random.default_rng(0).random((_TRIALS, len(members))).argsort(axis=1)[:, :terms]
    trials = (np.linalg.pinv(design[picks]) @ medians[picks, None])[..., 0]
    misses = np.abs(trials @ design.T - medians)
    tolerance = 3 * np.quantile(misses, 0.7, axis=1).min() + _LEAST_SPREAD * np.median(medians)
    return np.asarray(trials[np.argmin(np.minimum(misses, tolerance) ** 2 @ weights)], dtype=np.float64)
