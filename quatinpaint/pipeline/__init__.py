"""The job: cutting a video into blocks, solving them, and putting the results on disk."""
