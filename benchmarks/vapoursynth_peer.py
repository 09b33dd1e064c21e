"""Run one VapourSynth recipe on one core: python vapoursynth_peer.py NAME INPUT.npy RESULT.npy [SETTING]

It stands alone, because VapourSynth needs Python 3.12 and an environment of its own.
It prints the seconds that a frame took.
"""

import sys
import time
from functools import partial

import numpy as np
import vapoursynth as vs

core = vs.core


def as_clip(video):
    blank = core.std.BlankClip(
        width=video.shape[2], height=video.shape[1], length=len(video), format=vs.RGB24
    )

    def fill(n, f):
        frame = f.copy()
        for plane in range(3):
            np.asarray(frame[plane])[:] = video[n, ..., plane]
        return frame

    return core.std.ModifyFrame(blank, blank, fill)


def in_yuv(recipe):
    def run(clip):
        layout = vs.YUV420P8 if sys.argv[4:] == ["420"] else vs.YUV444P8
        yuv = core.resize.Point(clip, format=layout, matrix_s="170m", range_s="full")
        return core.resize.Point(recipe(yuv), format=vs.RGB24, matrix_in_s="170m", range_in_s="full")

    return run


def spotless(clip):
    """Two frames each way are moved to match, and each pixel takes the median of the five."""
    levels = core.mv.Super(clip, pel=2)

    def moved(step):
        vectors = core.mv.Analyse(levels, isb=step > 0, delta=abs(step), blksize=16, overlap=8)
        return core.mv.Compensate(clip, levels, vectors)

    five = core.std.Interleave([moved(step) if step else clip for step in range(-2, 3)])
    return core.zsmooth.TemporalMedian(five, radius=2)[2::5]


def degrain(clip):
    levels = core.mv.Super(clip, pel=2)
    search = partial(core.mv.Analyse, levels, blksize=16, overlap=8)
    near = (search(isb=back, delta=step) for step in (1, 2) for back in (True, False))
    return core.mv.Degrain2(clip, levels, *near, thsad=600)


def descratch(clip):
    return core.descratch.DeScratch(clip, mindif=3, minlen=clip.height // 4, maxgap=8, modey=3)


def dehalo(clip):
    """FineDehalo, set to take out dark halos as well as light ones."""
    from vsdehalo import fine_dehalo

    return fine_dehalo(clip, darkstr=1.0)


def qtgmc(clip):
    """With its defaults, which smooth and sharpen; or, given `exact`, set to keep closest to its source."""
    from vsdeinterlace import QTempGaussMC

    recipe = QTempGaussMC()
    if sys.argv[4:] == ["exact"]:
        recipe = recipe.source_match(mode=recipe.SourceMatchMode.TWICE_REFINED).lossless(
            mode=recipe.LosslessMode.POSTSMOOTH
        )
    return core.std.SetFieldBased(recipe.bob(core.std.SetFieldBased(clip, 2)), 0)


def vbm3d(clip):
    """Both passes, told the true deviation."""
    settings = {"sigma": [float(sys.argv[4])] * 3, "radius": 3, "profile": "np", "matrix": 100}
    opponent = core.bm3d.RGB2OPP(clip, 1)
    basic = core.bm3d.VAggregate(core.bm3d.VBasic(opponent, **settings), 3, 1)
    final = core.bm3d.VAggregate(core.bm3d.VFinal(opponent, basic, **settings), 3, 1)
    return core.resize.Point(core.bm3d.OPP2RGB(final, 1), format=vs.RGB24)


if __name__ == "__main__":
    core.num_threads = 1
    video = np.load(sys.argv[2])
    began = time.perf_counter()
    recipes = {each.__name__: in_yuv(each) for each in (spotless, degrain, descratch, dehalo, qtgmc)}
    recipes |= {"vbm3d": vbm3d, "cleaned": in_yuv(lambda clip: degrain(spotless(clip)))}
    clip = recipes[sys.argv[1]](as_clip(video))
    result = [np.dstack([np.asarray(plane) for plane in frame]) for frame in clip.frames(close=True)]
    print((time.perf_counter() - began) / len(video))
    np.save(sys.argv[3], result)
