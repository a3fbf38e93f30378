"""Find serial correlation in the noise.

Two tests must agree. The residuals of the chosen fit must resemble their neighbours all along x, which one jump of the
truth cannot bring about. And the ordinary spline must be clearly likelier with AR(1) noise than without, which a wrong
shape cannot bring about. The first test is nearly free, so most fits never make the second.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...losses.base import Loss
from ...losses.residual import Squared
from ...numerics.floats import ROUNDING, Array
from ...problem.standard import Standard, standardise
from .chain import Chain
from .path import LEAST_MISFIT, LINE, Path
from .walk import exponent_range

LEAST_PLACES = 20  # Fewer distinct x cannot tell correlated noise from a curve.
CLIPPED = 3.0  # In the first test, a residual counts as at most so many times the median size.
CLEAR = 2.0  # There, the correlation must exceed that of independent noise by so many standard errors,
NOTABLE = 0.05  # and by this much.
OUTLYING = 4.5  # Under a robust loss, a residual counts as at most so many times the median size in both tests.
JUMP, WINDOW = 7.0, 41  # A jump is so many times the median of so many steps around it.
GAIN = 5.4  # In the second test, the correlation must gain this much in -2 log likelihood.
POSSIBLE = 1.0  # A correlation that gains this much is not found, but may not be ruled out either.
CORRELATIONS = np.tanh(np.arange(0.1, 4.0, 0.05))
STRIDE, REFINEMENT = 0.5, 8  # The fits are so many decades of lam apart, and each stride is cut into so many parts.
INTERPOLATING = 0.6  # No AR(1) noise leads a fit to more degrees of freedom than this share of the places.
SETTLED = 0.3  # A shaped curve hardly changes any more once lam times its roughness is this share of its peak.
ROWS_PER_DOF = 5  # A curve with fewer rows for each degree of freedom leaves too little to measure a correlation on.


@dataclass(frozen=True, eq=False)
class Serial:
    """AR(1) noise. Its variances are those at the weight 1, or under a likelihood those of Pearson's residuals."""

    chain: Chain
    correlation: float
    variance: float
    # Independent noise of this variance would disturb the finest features of the curve as much.
    variance_at_scale: float
    # For each of the `CORRELATIONS`, these are the chance that it is the true one, and the variance that goes with it.
    chances: Array
    variances: Array
    per_square: float = 1.0  # A robust loss has this dispersion for each unit of variance.

    def draw(self, rng: np.random.Generator) -> Array:
        """Return noise at the places of the chain, with a correlation and a size that are drawn too."""
        k = rng.choice(len(CORRELATIONS), p=self.chances)
        return math.sqrt(self.variances[k]) * self.chain.draw(CORRELATIONS[k], rng)


def may_be_serial(standard: Standard) -> bool:
    return not standard.axes.independent and len(standard.data.x) >= LEAST_PLACES


def serial_noise(standard: Standard, fitted: Array, dof: float) -> Serial | None:
    """Return the serial correlation of the rows, if they clearly have one around a fit that ignored it."""
    if not may_be_serial(standard):
        return None
    data, chain = standard.data, _chain(standard.data, standard.constraints.period)
    if len(chain.places) < max(LEAST_PLACES, dof / INTERPOLATING):
        return None
    targets, weights, per_square = _least_squares(standard.loss, data, fitted, dof)
    residuals, w = chain.merged(targets - fitted, weights)
    if np.median(np.abs(residuals)) <= ROUNDING * np.abs(fitted).max():
        return None
    if not _resemble_neighbours(residuals * np.sqrt(w), dof):
        return None
    means, known_errors = chain.merged(targets, weights)[0], standard.axes.known_errors
    free, shape = standard.constraints.relaxed(), standard.constraints.signs_alone()
    ordinary = _likeliest(chain, _without_jumps(means, w, chain.places), w, free, known_errors, GAIN)
    found = ordinary
    if ordinary and shape != free:
        # The ordinary spline may take steep steps for noise, where a curve of the shape follows them at little cost.
        shaped = _likeliest(chain, means, w, shape, known_errors, GAIN)
        found = shaped and min(ordinary, shaped, key=lambda serial: serial.variance_at_scale)
    return found and replace(found, per_square=per_square)


def _least_squares(loss: Loss, data: Data, fitted: Array, dof: float) -> tuple[Array, Array, float]:
    """Return y and weights that show the noise, and the dispersion of the loss for each unit of their variance."""
    if loss.quadratic or loss.link:
        return *loss.working_rows(fitted, data.y, data.w, dof), 1.0
    residuals = (data.y - fitted) * np.sqrt(data.w)
    centre = np.median(residuals)
    limit = OUTLYING * np.median(np.abs(residuals - centre))
    residuals = np.clip(residuals - centre, -limit, limit)
    variance = float(residuals @ residuals) / max(len(fitted) - dof, 1.0)
    per_square = loss.dispersion(fitted, data.y, data.w, dof).factor / (variance or math.inf)
    return fitted + residuals / np.sqrt(data.w), data.w, per_square


def possible_serial_variance(rows: Data, constraints: Constraints) -> float:
    """Return `variance_at_scale` if least-squares rows may well be correlated, and else 0. It errs on the high side."""
    chain = _chain(rows, constraints.period)
    if len(chain.places) < LEAST_PLACES:
        return 0.0
    serial = _likeliest(chain, *chain.merged(rows.y, rows.w), constraints.relaxed(), False, POSSIBLE)
    return serial.variance_at_scale if serial else 0.0


def _chain(data: Data, period: float | None) -> Chain:
    """A cycle's noise is correlated along x before the fold. Rows that the fold has merged stay one."""
    return Chain(data.x + period * np.round((data.along - data.x) / period) if period else data.x)


def _without_jumps(y: Array, w: Array, x: Array) -> Array:
    """Take out each lasting step that is far larger than those around it. It belongs to the curve."""
    from scipy.ndimage import median_filter

    errors = np.sqrt(1 / w[1:] + 1 / w[:-1])
    trend = np.diff(x) * median_filter(np.diff(y) / np.diff(x), WINDOW, mode="mirror")
    steps = np.diff(y) - trend
    limits = JUMP * errors * median_filter(np.abs(steps) / errors, WINDOW, mode="mirror")
    lasting = np.diff(median_filter(y, 3, mode="nearest")) - trend
    is_jump = (np.abs(steps) > limits) & (np.abs(lasting) > np.abs(steps) / 2)
    return y - np.append(0.0, np.cumsum(steps * is_jump))


def _resemble_neighbours(residuals: Array, dof: float) -> bool:
    limit = CLIPPED * np.median(np.abs(residuals))
    residuals = np.clip(residuals / limit, -1.0, 1.0)
    # A spline takes the slow part out of independent noise, and leaves about this correlation.
    share = min(1.25 * dof / len(residuals), 1.0)
    expected = -share / (1 + 0.3 * share**2)
    excess = residuals[1:] * residuals[:-1] - expected * (residuals[1:] ** 2 + residuals[:-1] ** 2) / 2
    return bool(excess.sum() > max(CLEAR * np.linalg.norm(excess), NOTABLE * (residuals @ residuals)))


def _likeliest(
    chain: Chain, y: Array, w: Array, constraints: Constraints, known_errors: bool, gain: float
) -> Serial | None:
    """Maximise the restricted likelihood over lam and the correlation.

    Under correlated noise the best curve is nearly a plain spline, with lam multiplied by the noise's spectral density
    at the curve's own scale. So the plain splines along lam serve every correlation.
    """
    series = Data(chain.places, y, w, row=np.arange(len(w))).folded(constraints)
    standard = standardise(series, constraints, Squared())
    rho, rows = np.append(0.0, CORRELATIONS), len(chain.places)
    period = standard.constraints.period
    lines = 1 if period else LINE
    cycles = max(np.ptp(chain.places) / period, 1.0) if period else 1.0
    exponents, dof, roughness, misfits = _fits_along_lam(standard, chain, rho)
    if misfits[0, 0] < ROUNDING**2:  # The rows lie on a line.
        return None
    density = _spectral_density(chain.mean_link(rho), math.pi * dof[:, None] * cycles / rows)
    variances = (misfits + roughness[:, None] / density) / (rows - lines)

    # The log-determinant of the spline's own system falls by dof - lines with each unit of log lam.
    decades = -exponents
    fine = np.linspace(decades[0], decades[-1], REFINEMENT * (len(decades) - 1) + 1)
    dof_at = CubicSpline(decades, np.maximum(dof, lines))
    complexity = math.log(10) * (dof_at.antiderivative()(fine) - lines * fine)
    variances = np.exp(CubicSpline(decades, np.log(variances))(fine))
    deviances = (rows - lines) * np.log(variances) + complexity[:, None]
    deviances += chain.log_determinant(rho) + _log_determinant_of_lines(standard, chain, lines, rho)
    independent = deviances[:, 0].min()

    allowed = dof_at(fine) <= rows / ROWS_PER_DOF
    deviances, variances = deviances[allowed, 1:], variances[allowed, 1:] * standard.objective_unit
    if not deviances.min(initial=math.inf) < independent - gain:
        return None
    if known_errors:
        variances = np.ones_like(variances)
    smoothness, k = np.unravel_index(deviances.argmin(), deviances.shape)
    frequency = math.pi * dof_at(fine[allowed][smoothness]) * cycles / rows
    at_scale = variances[smoothness, k] * _spectral_density(chain.mean_link(CORRELATIONS)[k], frequency)
    # The prior is even in the correlation, whose candidates crowd towards 1.
    chances = np.exp((deviances.min() - deviances.min(axis=0)) / 2) * (1 - CORRELATIONS**2)
    profile = variances[deviances.argmin(axis=0), np.arange(len(CORRELATIONS))]
    return Serial(chain, float(CORRELATIONS[k]), float(profile[k]), float(at_scale), chances / chances.sum(), profile)


def _fits_along_lam(standard: Standard, chain: Chain, rho: Array) -> tuple[Array, ...]:
    """Return falling exponents of lam, and each fit's dof, its roughness and its whitened misfit for each rho."""
    path, problem, data = Path(standard), standard.problem, standard.data
    top, _, bottom = exponent_range(standard)
    found = []
    residuals = np.empty(len(data.x))
    for exponent in np.arange(top, bottom - STRIDE, -STRIDE).tolist():
        path.visit(exponent)
        point = path.points[exponent]
        residuals[data.row] = (data.y - path.fitted(exponent)) / standard.y_unit * np.sqrt(problem.rows.w)
        misfits = chain.product(residuals, residuals, rho) + LEAST_MISFIT
        found.append((exponent, point.dof, point.roughness, misfits))
        # The walk ends once independent noise has had its best lam, and the residuals hide no finer curve.
        is_past = len(residuals) * point.roughness < (point.dof - LINE) * (misfits[0] + point.roughness)
        has_settled = len(found) > 3 and point.roughness < SETTLED * max(fit[2] for fit in found)
        if is_past and len(found) > 3 and (point.structure < 0 or has_settled):
            break
    return tuple(map(np.array, zip(*found, strict=True)))


def _spectral_density(link: Array, frequency: Array) -> Array:
    """Return the density of AR(1) noise over that of independent noise, at a frequency in radians per row."""
    return (1 - link**2) / (1 - 2 * link * np.cos(np.minimum(frequency, math.pi)) + link**2)


def _log_determinant_of_lines(standard: Standard, chain: Chain, lines: int, rho: Array) -> Array:
    """Return log det X' C^-1 X for each rho, where X holds the curves that cost no roughness."""
    level = np.empty(len(chain.places))
    level[standard.data.row] = np.sqrt(standard.problem.rows.w)
    columns = [level, level * (chain.places - chain.places.mean()) / np.ptp(chain.places)][:lines]
    gram = np.array([[chain.product(a, b, rho) for a in columns] for b in columns])
    return np.linalg.slogdet(gram.T)[1]
