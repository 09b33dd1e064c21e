"""The local page that shows any frame of a job before the job is run."""
