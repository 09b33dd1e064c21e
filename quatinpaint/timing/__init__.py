"""From stored fields to whole pictures, and from those to the frames that are written."""
