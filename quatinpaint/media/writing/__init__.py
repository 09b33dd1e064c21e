"""Choosing codecs, encoding and joining."""
