"""Features of each candidate's appearance: in its own picture, and against its prediction.

`here` is the picture's brightness in levels of 255, and the other arrays are as in `Prediction` and
`Candidates`. Most levels go to the network as logarithms. The small numbers that keep logarithms and ratios
finite were chosen by trial; changing any of them calls for a new fit.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.candidates import CORE, END, INSIDE, LOG_AREA, PEAK, RIM, RING, SIGN, X, Y
from quatinpaint.detection.dirt.prediction import NEIGHBOURS

# The columns of `appearance_features`, in the order in which the network was fitted.
LOG_CONTRAST = 0
_MEAN_RESIDUAL = 1
_PEAK_RESIDUAL = 2
_PEAK_SCORE = 3
_AREA = 4
_SIGN = 5
BACKGROUND = 6  # the predicted brightness, from 0 to 1
_PERIMETER = 7  # against the root of the area
_GAP_TO_EXTREME = 8  # from its shade to white, if it is light, or else to black
_SHADING = 9  # Solid dirt is even at its heart. An object in the scene has shading.
_DOUBT = 10
_BACKGROUND_SLOPE = 11
_MISALIGNED_SHARE = 12  # of the residual's energy, that a shift or blur explains
_OPPOSITE_SHARE = 13  # of the residual, that has the wrong sign
_RIM_RESIDUAL = 14
_RING_RESIDUAL = 15
_RING_UNREST = 16
_BACKGROUND_CONTRAST = 17  # Dirt stands out in its own picture too. A gap between moving objects does not.
_RING_TEXTURE = 18
_LEAST_NEAR_CONTRAST = 19  # against each of the two nearest pictures alone
_MOST_NEAR_CONTRAST = 20
_LEAST_FAR_CONTRAST = 21  # against each of the other two
_WIDTH = 22  # Scratches and dropouts follow an axis exactly.
_HEIGHT = 23
_JOINED_SHARE = 24  # of the ring, that has its shade. A part of an object joins on to the rest.
_CLOSEST_SHADE = 25  # in the ring
_TRANSPARENCY = 26  # Through thin dirt, the scene's texture still shows.
CORE_SHARE = 27  # of the area, that is a solid core
CORE_SHADE = 28  # from 0 to 1; 0.5 without a core
_CORE_ROUGHNESS = 29
_EDGE_SLOPE = 30
_EDGE_UNEVENNESS = 31
# The last two are not for the network. They are the elongation times the cosine and sine of twice its angle.
ORIENTATION_COS = 32
ORIENTATION_SIN = 33
_COLUMNS = 34


@inlined
def _log(value: float) -> float:
    """Return a logarithm that is finite at zero and below."""
    return float(np.log(max(value, 0.0) + 0.2))


@inlined
def _misalignment(
    here: Floats, expected: Floats, ys: Array, xs: Array, first: int, stop: int
) -> tuple[float, float]:
    """Return the residual's energy that a small shift or blur of the prediction explains, and its slopes'.

    This is a ridge regression, over the pixels listed from `first` to `stop`, of the residual r on the
    prediction's slope across (a), slope down (b) and Laplacian (c). `ab` is the sum of a · b, and so on.
    """
    height, width = expected.shape
    aa = bb = cc = 4.0 * (stop - first)
    ab = ac = bc = ar = br = cr = 0.0
    for at in range(first, stop):
        y, x = ys[at], xs[at]
        left, right = expected[y, max(x - 1, 0)], expected[y, min(x + 1, width - 1)]
        above, below = expected[max(y - 1, 0), x], expected[min(y + 1, height - 1), x]
        r = here[y, x] - expected[y, x]
        a = right - left
        b = below - above
        c = left + right + above + below - 4 * expected[y, x]
        aa += a * a
        bb += b * b
        cc += c * c
        ab += a * b
        ac += a * c
        bc += b * c
        ar += a * r
        br += b * r
        cr += c * r
    slopes = aa + bb - 8.0 * (stop - first)
    # Least squares by elimination: take a out of b and c, then b out of c.
    bb = bb - ab * ab / aa
    bc = bc - ab * ac / aa
    br = br - ab * ar / aa
    cc = cc - ac * ac / aa - bc * bc / bb
    cr = cr - ac * ar / aa - bc * br / bb
    return ar * ar / aa + br * br / bb + cr * cr / cc, slopes


@inlined
def _describe_core(
    here: Floats, ys: Array, xs: Array, first: int, stop: int, core_share: float, contrast: float, row: Floats
) -> None:
    """Write into `row` a solid core's shade and roughness, and the mean and unevenness of its edge's slope.

    The candidate's inside is listed from `first` to `stop`, with the core first.
    """
    height, width = here.shape
    edge = first + round(core_share * (stop - first))
    if not first < edge < stop:
        row[CORE_SHADE] = 0.5
        row[_CORE_ROUGHNESS] = row[_EDGE_SLOPE] = row[_EDGE_UNEVENNESS] = 0.0
        return
    shade = roughness = slope = squares = 0.0
    edge_end = min(stop, edge + max((stop - edge) // 3, 8))
    for at in range(first, edge_end):
        y, x = ys[at], xs[at]
        across = here[y, min(x + 1, width - 1)] - here[y, max(x - 1, 0)]
        down = here[min(y + 1, height - 1), x] - here[max(y - 1, 0), x]
        step = np.sqrt(across * across + down * down) / contrast
        if at < edge:
            shade += here[y, x]
            roughness += min(step, 0.15)
        else:
            slope += step
            squares += step * step
    slope /= edge_end - edge
    squares /= edge_end - edge
    row[CORE_SHADE] = shade / (edge - first) / 255
    row[_CORE_ROUGHNESS] = roughness / (edge - first)
    row[_EDGE_SLOPE] = slope
    row[_EDGE_UNEVENNESS] = np.sqrt(max(squares - slope * slope, 0)) / (slope + 0.01)


@compiled
def appearance_features(
    here: Floats, expected: Floats, residual: Floats, doubt: Floats, warped: Floats,
    ys: Array, xs: Array, bounds: Array, summary: Floats,
) -> Floats:  # fmt: skip
    """Return a row for each candidate, with the columns that are named at the top of this module."""
    features = np.empty((len(bounds), _COLUMNS), np.float32)
    contrasts = np.empty(NEIGHBOURS, np.float32)  # against each neighbour alone
    for n in range(len(bounds)):
        first, rim, ring, stop = bounds[n, INSIDE], bounds[n, RIM], bounds[n, RING], bounds[n, END]
        sign = summary[n, SIGN]
        area = rim - first

        # The inside. Pixels count by their residual or, to single out the heart, by its fourth power.
        contrasts[:] = 0
        mass = heart_mass = 1e-6
        contrast = peak = doubts = background = xx = yy = xy = 0.0
        shade = shade_squares = under = under_squares = under_times_shade = 0.0
        for at in range(first, rim):
            y, x = np.uint32(ys[at]), np.uint32(xs[at])
            weight = abs(residual[y, x])
            seen = here[y, x]
            dx, dy = xs[at] - summary[n, X], ys[at] - summary[n, Y]
            sharp = sign * (seen - expected[y, x])
            heart = (weight * weight) * (weight * weight)
            mass += weight
            contrast += weight * sharp
            peak = max(peak, sharp)
            doubts += doubt[y, x]
            background += weight * expected[y, x]
            heart_mass += heart
            shade += heart * seen
            shade_squares += heart * seen * seen
            predicted = expected[y, x]
            under += heart * predicted
            under_squares += heart * predicted * predicted
            under_times_shade += heart * predicted * seen
            xx += weight * dx * dx
            yy += weight * dy * dy
            xy += weight * dx * dy
            for k in range(NEIGHBOURS):
                contrasts[k] += weight * sign * (seen - warped[k, y, x])
        contrast = max(contrast / mass, mass / area)
        background /= mass
        shade /= heart_mass
        xx /= mass
        yy /= mass
        xy /= mass

        # The inside and the rim.
        energy = 0.1
        opposite_energy = rim_residual = 0.0
        for at in range(first, ring):
            sharp = sign * (here[ys[at], xs[at]] - expected[ys[at], xs[at]])
            energy += sharp * sharp
            opposite_energy += min(sharp, 0) ** 2
            rim_residual += sharp * (at >= rim)

        # The ring.
        ring_residual = unrest = ring_shade = ring_squares = joined = 0.0
        closest = -255.0
        for at in range(ring, stop):
            y, x = np.uint32(ys[at]), np.uint32(xs[at])
            ring_residual += sign * residual[y, x]
            unrest += abs(residual[y, x])
            ring_shade += here[y, x]
            ring_squares += here[y, x] ** 2
            likeness = sign * (here[y, x] - shade) / contrast
            joined += likeness > -0.35
            closest = max(closest, likeness)
        ring_area = max(stop - ring, 1)

        explained, slopes = _misalignment(here, expected, ys, xs, first, ring)
        row = features[n]
        total_contrast = contrast * mass
        row[LOG_CONTRAST] = np.log(contrast)
        row[_MEAN_RESIDUAL] = _log(mass / area)
        row[_PEAK_RESIDUAL] = _log(peak)
        row[_PEAK_SCORE] = np.log(summary[n, PEAK])
        row[_AREA] = summary[n, LOG_AREA]
        row[_SIGN] = sign
        row[BACKGROUND] = background / 255
        row[_PERIMETER] = np.log((ring - rim + 1) / np.sqrt(area))
        row[_GAP_TO_EXTREME] = _log(abs(127.5 * (1 + sign) - shade))
        row[_SHADING] = _log(np.sqrt(max(shade_squares / heart_mass - shade**2, 0)))
        row[_DOUBT] = _log(np.sqrt(doubts / area))
        row[_BACKGROUND_SLOPE] = _log(np.sqrt(max(slopes, 0) / (ring - first)))
        row[_MISALIGNED_SHARE] = explained / energy
        row[_OPPOSITE_SHARE] = np.sqrt(opposite_energy / energy)
        row[_RIM_RESIDUAL] = rim_residual / max(ring - rim, 1) / contrast
        row[_RING_RESIDUAL] = ring_residual / ring_area / contrast
        row[_RING_UNREST] = _log(unrest / ring_area)
        row[_BACKGROUND_CONTRAST] = sign * (background - ring_shade / ring_area) / contrast
        row[_RING_TEXTURE] = _log(np.sqrt(max(ring_squares / ring_area - (ring_shade / ring_area) ** 2, 0)))
        row[_LEAST_NEAR_CONTRAST] = min(contrasts[0], contrasts[1]) / total_contrast
        row[_MOST_NEAR_CONTRAST] = max(contrasts[0], contrasts[1]) / total_contrast
        row[_LEAST_FAR_CONTRAST] = min(contrasts[2], contrasts[3]) / total_contrast
        row[_WIDTH] = np.log(xx + 0.3)
        row[_HEIGHT] = np.log(yy + 0.3)
        row[_JOINED_SHARE] = joined / ring_area
        row[_CLOSEST_SHADE] = np.tanh(closest / 2)
        under /= heart_mass
        covariance = under_times_shade / heart_mass - under * shade
        row[_TRANSPARENCY] = covariance / (max(under_squares / heart_mass - under**2, 0) + 10)
        row[CORE_SHARE] = summary[n, CORE]
        _describe_core(here, ys, xs, first, rim, summary[n, CORE], contrast, row)
        row[ORIENTATION_COS] = (xx - yy) / (xx + yy + 0.5)
        row[ORIENTATION_SIN] = 2 * xy / (xx + yy + 0.5)
    return features


@compiled
def shifted_residuals(residual: Floats, ys: Array, xs: Array, bounds: Array, shifts: Array) -> Floats:
    """Return the root mean square of another picture's `residual` over each candidate, moved by (x, y)."""
    height, width = residual.shape
    sizes = np.empty(len(bounds), np.float32)
    for n in range(len(bounds)):
        total = 0.0
        for at in range(bounds[n, INSIDE], bounds[n, RING]):
            y = min(max(ys[at] + shifts[n, 1], 0), height - 1)
            x = min(max(xs[at] + shifts[n, 0], 0), width - 1)
            total += residual[np.uint32(y), np.uint32(x)] ** 2
        sizes[n] = np.sqrt(total / (bounds[n, RING] - bounds[n, INSIDE]))
    return sizes
