"""Reading and writing video: the only part of the package that knows ffmpeg."""
