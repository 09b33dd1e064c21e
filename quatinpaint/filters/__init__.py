"""Filters from arrays to arrays: for noise, interlacing, flicker, colour, tape faults and sharpness."""
