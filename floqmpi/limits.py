"""Sizes beyond which input is refused at once. They lie well above real use."""

CONFIG_BYTES = 2**24
CONFIG_VALUES = 2_000_000
MODEL_FILE_BYTES = 2**31
BANDS = 1024
SPARSE_BANDS = 2**18  # of which only a few are found
NEAR_MODES = 1000
MATRIX_ELEMENTS = 2**26
HARMONIC = 256
SIDEBANDS = 4000
MESH_POINTS = 2**34
RANGE_VALUES = 100_000
SWEEP_POINTS = 100_000
BANDWIDTH = 100_000  # in units of the drive's frequency

# These two refuse nothing. They choose how a model is held and solved.
FEW_BANDS = 32
SMALL_ARRAY = 2**22
