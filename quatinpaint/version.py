"""The release. A checkpoint, and a cluster's worker, must be of the same one."""

VERSION = "0.5.0"
