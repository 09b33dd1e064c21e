"""Run one peer on saved frames: python peer.py NAME PROBLEM.npz RESULT.npy

It stands alone, because FSR needs opencv-contrib, which cannot share an environment with our OpenCV.
"""

import sys
import time

import cv2
import numpy as np


def fsr(frame, mask):
    restored = np.zeros_like(frame)
    cv2.xphoto.inpaint(
        frame[..., ::-1].copy(), (~mask).astype(np.uint8), restored, cv2.xphoto.INPAINT_FSR_FAST
    )
    return restored[..., ::-1]


def biharmonic(frame, mask):
    from skimage.restoration import inpaint_biharmonic

    return np.rint(255 * inpaint_biharmonic(frame, mask, channel_axis=-1)).astype(np.uint8)


PEERS = {
    "OpenCV INPAINT_NS": lambda frame, mask: cv2.inpaint(frame, mask.astype(np.uint8), 3, cv2.INPAINT_NS),
    "OpenCV Telea": lambda frame, mask: cv2.inpaint(frame, mask.astype(np.uint8), 3, cv2.INPAINT_TELEA),
    "scikit-image biharmonic": biharmonic,
    "OpenCV-contrib FSR (fast)": fsr,
}

if __name__ == "__main__":
    cv2.setNumThreads(1)
    problem, results, times = np.load(sys.argv[2]), [], []
    for frame, mask in zip(problem["video"], problem["missing"], strict=True):
        began = time.perf_counter()
        results.append(PEERS[sys.argv[1]](frame, mask))
        times.append(time.perf_counter() - began)
    np.save(sys.argv[3], results)
    print(np.mean(times))
