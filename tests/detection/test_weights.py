"""The networks' weights belong to the features as they are measured today."""

import numpy as np

from benchmarks.fitting.probe import fingerprints
from quatinpaint.detection.dirt import features
from quatinpaint.fitted.weights import stored

# Of a feature's deviation. Processors round differently, and a faint candidate may come or go.
TOLERANCE = 0.02


def stale_networks():
    """The networks whose features now differ from those that they were fitted on."""
    stale = set()
    for network, measured in fingerprints().items():
        fitted = stored(network)["fingerprint"]
        if measured.shape != fitted.shape or (np.abs(measured - fitted) > TOLERANCE * fitted[1] + 1e-4).any():
            stale.add(network)
    return stale


def test_no_weights_are_older_than_their_features():
    assert not stale_networks(), "run `make fit MODELS=damage`"


def test_a_changed_feature_is_noticed(monkeypatch):
    monkeypatch.setattr(features, "_CLEAR_SCORE", features._CLEAR_SCORE + 0.5)
    assert stale_networks() == {"dirt"}
