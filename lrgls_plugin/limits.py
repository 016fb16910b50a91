"""Sizes past which input is refused before memory is allocated for it."""

MAX_VARIABLES = 20_000_000
MAX_DOMAIN = 1_000_000
MAX_VALUES = 100_000_000  # over all domains
MAX_TABLE = 50_000_000  # entries of one dense table
MAX_NESTING = 16
MAX_DIGITS = 300  # of one number, so that every cost also fits a float
MAX_BYTES = 2**31  # of a file, decompressed
MAX_EXPANSION = 1000  # decompressed size over compressed size...
FREE_BYTES = 2**25  # ...for files that decompress to more than this
MAX_HIDDEN_VALUES = 20_000  # of one hidden variable of `to_binary`
