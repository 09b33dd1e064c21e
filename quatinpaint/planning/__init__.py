"""From options to a checked plan, before any work starts."""
