"""How large the parts of a message may be."""

KIB = 2**10
MIB = 2**20

# No ingester can be set to take more: its spool keeps a frame as one SQLite value, of under 1e9 bytes.
MAX_FRAME_BYTES = 900 * MIB
# All of a message but its array data. The longest axes, written as lists, need a sixth of this.
MAX_HEADER_BYTES = MIB
# A grid with its arrays. The longest replica takes 4 MiB, and a delay for each of its overlaps as much again.
MAX_GRID_BYTES = 9 * MIB
# A frame of IQ may be as long as the longest pulse on a grid. Fewer samples than this have no shape to check.
MIN_IQ_SAMPLES, MAX_IQ_SAMPLES = 2, 2**18
# `meta` is repeated in every result; a SigMF recording's whole metadata is a few KiB.
MAX_META_BYTES = 256 * KIB
# Far deeper than any configuration tree, and well inside every msgpack library's recursion limit.
MAX_NESTING = 32
# For a stream's name and an epoch. The length of a file name.
MAX_NAME_BYTES = 255
# For one subscription, which is all that a publisher reads from its subscribers.
MAX_SUBSCRIPTION_BYTES = 8 * KIB
