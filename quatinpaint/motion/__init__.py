"""Motion estimation and compensation: optical flow, warping, cut detection and stabilisation."""
