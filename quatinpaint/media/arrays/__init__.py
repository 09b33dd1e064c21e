"""The files in which researchers keep videos: .npy, .mat and raw .yuv."""
