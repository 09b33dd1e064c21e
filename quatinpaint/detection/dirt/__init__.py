"""Dust, hairs, stains and dropouts: what one picture shows and its neighbours do not."""
