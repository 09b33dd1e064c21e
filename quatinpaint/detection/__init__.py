"""Finding damage that nobody has marked."""
