"""Logos and text that are laid over the picture: learning them, and taking them off."""
