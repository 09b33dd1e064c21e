import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import quatinpaint
from quatinpaint.quality.scores import frame_scores
from tests.support import pan

WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False, "channel_axis": -1}


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 65535), ("float32", 1)])
@pytest.mark.parametrize("size", [(11, 11), (37, 50)])
def test_scores_agree_with_scikit_image(dtype, white, size):
    a = pan(3, *size) / 255
    b = np.clip(
        a + np.random.default_rng(0).normal(0, 1, a.shape) * [[[[0.01]]], [[[0.05]]], [[[0.3]]]], 0, 1
    )
    a, b = (a * white).astype(dtype), (b * white).astype(dtype)
    pairs = list(zip(a.astype(float), b.astype(float), strict=True))
    psnr = [peak_signal_noise_ratio(*pair, data_range=white) for pair in pairs]
    ssim = [structural_similarity(*pair, data_range=white, **WANG) for pair in pairs]
    assert quatinpaint.psnr(a, b) == pytest.approx(np.mean(psnr), abs=1e-9)
    assert quatinpaint.ssim(a, b) == pytest.approx(np.mean(ssim), abs=1e-9)
    if white > 1:
        assert frame_scores(a[0], b[0]) == pytest.approx((psnr[0], ssim[0]), abs=1e-5)


def test_an_exact_frame_is_infinite_in_the_library_and_100_in_reports():
    frame = pan()[0].copy()
    assert quatinpaint.psnr(frame, frame) == np.inf
    assert frame_scores(frame, frame.astype(np.uint16) * 257) == (100, 1)
