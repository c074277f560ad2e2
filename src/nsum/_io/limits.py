"""Limits on files, far above real use, so that a damaged or wrong file is refused quickly."""

MIB = 2**20

LONGEST_LINE = 4 * MIB
MOST_COLUMNS = 100_000
# With a row for each answer, the groups stand in one of the first columns.
WIDEST_LONG_FORM = 30
MOST_LINES_AROUND_TABLE = 200
LARGEST_SIZE_TABLE = 2 * MIB
MOST_SIZE_CELLS = 500_000
MOST_TABLES_IN_ARCHIVE = 50
LARGEST_UNPACKED = 4096 * MIB
ALWAYS_UNPACKED = 128 * MIB
HIGHEST_PACKING_RATIO = 200


def unpacked_limit(packed_size: int, *, streamed: bool = False) -> int:
    limit = max(ALWAYS_UNPACKED, HIGHEST_PACKING_RATIO * packed_size)
    return limit if streamed else min(limit, LARGEST_UNPACKED)


def mebibytes(size: int) -> str:
    return f"{size / MIB:,.0f} MiB"


def reader_memory(unpacked_size: int) -> int:
    return 1024 * MIB + 200 * unpacked_size


def reader_seconds(unpacked_size: int) -> int:
    return 20 + 5 * unpacked_size // MIB
