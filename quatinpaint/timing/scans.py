"""The ways in which frames can hold pictures. Imports nothing heavy."""

# From `INTERLACED` on, a frame's two fields may show different pictures. `IRREGULAR` is pulldown of any
# rhythm but 3:2, as of a home movie on tape. `FREE` stands for no word from the user.
PROGRESSIVE, REPEATS, INTERLACED, PULLDOWN, SHIFTED, IRREGULAR, FREE = range(7)
SCANS = ("progressive", "repeats", "interlaced", "pulldown", "shifted")  # as --scan names them
