"""How each suspect looks in its own picture, and against its prediction. Levels are given as logarithms."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.suspects import CORE, PEAK, SIGN, SIZE, X, Y

# The columns of the contrast; of the brightness that was expected; of the share that is a solid core; and of
# that core's brightness, or else 0.5.
CONTRAST, BEHIND, CORE_SHARE, CORE_SHADE = 0, 6, 27, 28
COUNT = 34


@inlined
def _log(value: float) -> float:
    return float(np.log(max(value, 0.0) + 0.2))


@inlined
def _misalignment(
    here: Floats, expected: Floats, ys: Array, xs: Array, first: int, stop: int
) -> tuple[float, float]:
    """The sums of squares that a small shift or blur of the prediction explains, and of its slopes."""
    height, width = expected.shape
    aa = bb = cc = 4.0 * (stop - first)
    ab = ac = bc = ar = br = cr = 0.0
    for at in range(first, stop):
        y, x = ys[at], xs[at]
        left, right = expected[y, max(x - 1, 0)], expected[y, min(x + 1, width - 1)]
        above, below, r = (
            expected[max(y - 1, 0), x],
            expected[min(y + 1, height - 1), x],
            here[y, x] - expected[y, x],
        )
        a, b, c = right - left, below - above, left + right + above + below - 4 * expected[y, x]
        aa, bb, cc, ab, ac, bc = aa + a * a, bb + b * b, cc + c * c, ab + a * b, ac + a * c, bc + b * c
        ar, br, cr = ar + a * r, br + b * r, cr + c * r
    slopes = aa + bb - 8.0 * (stop - first)
    # Least squares by elimination: take a out of b and c, then b out of c.
    bb, bc, br = bb - ab * ab / aa, bc - ab * ac / aa, br - ab * ar / aa
    cc, cr = cc - ac * ac / aa - bc * bc / bb, cr - ac * ar / aa - bc * br / bb
    return ar * ar / aa + br * br / bb + cr * cr / cc, slopes


@inlined
def _outline(
    here: Floats, ys: Array, xs: Array, first: int, stop: int, core: float, contrast: float
) -> tuple[float, float, float, float]:
    """A solid suspect's shade and roughness, and the mean and the unevenness of the slope around its core."""
    (height, width), edge = here.shape, first + round(core * (stop - first))
    if not first < edge < stop:
        return 0.5, 0.0, 0.0, 0.0
    shade = rough = slope = squares = 0.0
    ends = min(stop, edge + max((stop - edge) // 3, 8))
    for at in range(first, ends):
        y, x = ys[at], xs[at]
        across = here[y, min(x + 1, width - 1)] - here[y, max(x - 1, 0)]
        down = here[min(y + 1, height - 1), x] - here[max(y - 1, 0), x]
        step = np.sqrt(across * across + down * down) / contrast
        if at < edge:
            shade, rough = shade + here[y, x], rough + min(step, 0.15)
        else:
            slope, squares = slope + step, squares + step * step
    slope, squares = slope / (ends - edge), squares / (ends - edge)
    uneven = np.sqrt(max(squares - slope * slope, 0)) / (slope + 0.01)
    return shade / (edge - first) / 255, rough / (edge - first), slope, uneven


@compiled
def looks(
    here: Floats, expected: Floats, residual: Floats, doubt: Floats, warped: Floats,
    ys: Array, xs: Array, bounds: Array, sketch: Floats,
) -> Floats:  # fmt: skip
    """A row of `COUNT` traits for each suspect. The last two are its lean, as a complex number."""
    found, beyond = np.empty((len(bounds), COUNT), np.float32), np.empty(4, np.float32)
    for n in range(len(bounds)):
        first, rim, ring, stop = bounds[n, 0], bounds[n, 1], bounds[n, 2], bounds[n, 3]
        sign, size, beyond[:] = sketch[n, SIGN], rim - first, 0
        total = heart = 1e-6
        contrast = peak = unsure = behind = shade = squares = under = texture = shows = xx = yy = xy = 0.0
        for at in range(first, rim):
            y, x = np.uint32(ys[at]), np.uint32(xs[at])
            weight, seen, dx, dy = (
                abs(residual[y, x]),
                here[y, x],
                xs[at] - sketch[n, X],
                ys[at] - sketch[n, Y],
            )
            sharp, core = sign * (seen - expected[y, x]), (weight * weight) * (weight * weight)
            total, contrast, peak = total + weight, contrast + weight * sharp, max(peak, sharp)
            unsure, behind = unsure + doubt[y, x], behind + weight * expected[y, x]
            heart, shade, squares = heart + core, shade + core * seen, squares + core * seen * seen
            old = expected[y, x]
            under, texture, shows = under + core * old, texture + core * old * old, shows + core * old * seen
            xx, yy, xy = xx + weight * dx * dx, yy + weight * dy * dy, xy + weight * dx * dy
            for k in range(4):
                beyond[k] += weight * sign * (seen - warped[k, y, x])
        contrast, behind, shade = max(contrast / total, total / size), behind / total, shade / heart
        xx, yy, xy = xx / total, yy / total, xy / total
        energy, against, skirt = 0.1, 0.0, 0.0
        for at in range(first, ring):
            sharp = sign * (here[ys[at], xs[at]] - expected[ys[at], xs[at]])
            energy, against, skirt = (
                energy + sharp * sharp,
                against + min(sharp, 0) ** 2,
                skirt + sharp * (at >= rim),
            )
        glow = unrest = around = spread = joined = 0.0
        closest = -255.0
        for at in range(ring, stop):
            y, x = np.uint32(ys[at]), np.uint32(xs[at])
            glow, unrest = glow + sign * residual[y, x], unrest + abs(residual[y, x])
            around, spread = around + here[y, x], spread + here[y, x] ** 2
            like = sign * (here[y, x] - shade) / contrast
            joined, closest = joined + (like > -0.35), max(closest, like)
        count = max(stop - ring, 1)
        explained, slopes = _misalignment(here, expected, ys, xs, first, ring)
        row, whole = found[n], contrast * total
        row[CONTRAST], row[1], row[2], row[3] = (
            np.log(contrast),
            _log(total / size),
            _log(peak),
            np.log(sketch[n, PEAK]),
        )
        row[4], row[5], row[BEHIND], row[7] = (
            sketch[n, SIZE],
            sign,
            behind / 255,
            np.log((ring - rim + 1) / np.sqrt(size)),
        )
        # Solid dirt is even at its heart. A thing in the scene has shading.
        row[8], row[9] = (
            _log(abs(127.5 * (1 + sign) - shade)),
            _log(np.sqrt(max(squares / heart - shade**2, 0))),
        )
        row[10], row[11] = _log(np.sqrt(unsure / size)), _log(np.sqrt(max(slopes, 0) / (ring - first)))
        row[12], row[13] = explained / energy, np.sqrt(against / energy)
        row[14], row[15], row[16] = (
            skirt / max(ring - rim, 1) / contrast,
            glow / count / contrast,
            _log(unrest / count),
        )
        # Dirt stands out in its own picture too. A gap between two moving things does not.
        row[17] = sign * (behind - around / count) / contrast
        row[18] = _log(np.sqrt(max(spread / count - (around / count) ** 2, 0)))
        row[19], row[20], row[21] = (
            min(beyond[0], beyond[1]) / whole,
            max(beyond[0], beyond[1]) / whole,
            min(beyond[2], beyond[3]) / whole,
        )
        # Scratches and dropouts follow an axis exactly.
        row[22], row[23] = np.log(xx + 0.3), np.log(yy + 0.3)
        # A part of a thing joins on to the rest. Through thin dirt, the scene's texture still shows.
        row[24], row[25], under = joined / count, np.tanh(closest / 2), under / heart
        row[26] = (shows / heart - under * shade) / (max(texture / heart - under**2, 0) + 10)
        row[CORE_SHARE] = sketch[n, CORE]
        row[28], row[29], row[30], row[31] = _outline(here, ys, xs, first, rim, sketch[n, CORE], contrast)
        row[32], row[33] = (xx - yy) / (xx + yy + 0.5), 2 * xy / (xx + yy + 0.5)
    return found


@compiled
def echoes(residual: Floats, ys: Array, xs: Array, bounds: Array, shifts: Array) -> Floats:
    """The root mean square of another picture's residual, where each suspect's place has moved to."""
    (height, width), found = residual.shape, np.empty(len(bounds), np.float32)
    for n in range(len(bounds)):
        total = 0.0
        for at in range(bounds[n, 0], bounds[n, 2]):
            y, x = (
                min(max(ys[at] + shifts[n, 1], 0), height - 1),
                min(max(xs[at] + shifts[n, 0], 0), width - 1),
            )
            total += residual[np.uint32(y), np.uint32(x)] ** 2
        found[n] = np.sqrt(total / (bounds[n, 2] - bounds[n, 0]))
    return found
