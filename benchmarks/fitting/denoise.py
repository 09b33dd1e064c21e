"""Fit the denoiser's eight constants, for the best mean PSNR under grain and noise of many levels."""

import numpy as np
import scipy

from benchmarks.fitting.scenes import noise_like, scene, spread
from benchmarks.footage import brightness
from quatinpaint.filters.denoise import SIDE, denoised
from quatinpaint.fitted.weights import weights_file
from quatinpaint.motion.pairs import FINE, Motion
from quatinpaint.motion.warping import warped

SIZE, EXAMPLES, REACH = (256, 160), 96, 3
START = np.array([1, 1, 0.5, 0.02, 0.5, 3, 1, 0.01])


def example(clip, rng):
    clean = brightness(scene(clip, rng, 2 * REACH + 1, SIZE))
    noise = noise_like(clean, rng, spread(rng, 1.5, 14))
    blocks = noise.reshape(len(noise), -1, SIDE, SIZE[0] // SIDE, SIDE)
    spectrum = np.square(scipy.fft.dctn(blocks, axes=(2, 4), norm="ortho")).mean(axis=(0, 1, 3))
    noisy = clean + noise
    motion = Motion(lambda t: motion.shrink(noisy[t]), noisy.shape[1:], np.zeros(len(noisy)), FINE)
    others = [warped(noisy[s], motion.flow(REACH, s)) for s in range(len(noisy)) if s != REACH]
    return clean[REACH], (noisy[REACH], others, spectrum, np.ones(256, np.float32))


def fit(clips):
    rng = np.random.default_rng(0)
    examples = [example(clips[n % len(clips)], rng) for n in range(EXAMPLES)]

    def loss(logarithms):
        constants = np.float32(START * np.exp(logarithms))
        errors = [np.mean((denoised(*given, fit=constants) - clean) ** 2) for clean, given in examples]
        return float(np.mean(10 * np.log10(errors), dtype=float))

    best = scipy.optimize.minimize(
        loss, np.zeros(len(START)), method="L-BFGS-B", options={"eps": 0.01, "maxiter": 25}
    )
    np.savez(str(weights_file("denoise")), constants=np.float32(START * np.exp(best.x)))
