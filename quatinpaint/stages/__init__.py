"""A job's steps, one to a file, and the list that orders them. Knows no files and no workers."""
