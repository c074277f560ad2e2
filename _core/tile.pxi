# A tile: a few hundred rows, checked and cleaned while they are in the cache.

from libc.stdlib cimport free, malloc

cdef enum:
    MISSING, CODED, CAPPED, BAD, FIRST_MISSING, FIRST_BAD, COUNTS

cdef enum:
    EXACT_BINS = 1024
    DOUBLING_BINS = 40
    FRACTION_BIN = EXACT_BINS + DOUBLING_BINS
    BINS = FRACTION_BIN + 1

cdef enum Gap:
    COUNTS_ZERO, DROPS_ROW, DROPS_CELL

cdef struct Rule:
    double cap
    const double* codes
    Py_ssize_t code_count
    # No answer from 0 up to this one is a code.
    double lowest_code
    Gap gap

# One column of a tile, as small counts or else as doubles. Missing and bad cells hold 0.
cdef struct Cells:
    const uint32_t* wholes
    const double* reals
    double highest, uncapped
    bint has_gaps
    char* gathered
    char* cleaned
    uint8_t* gaps
    int64_t counts[COUNTS]
    double maximum
    # The tail that is being counted, its answers so far, and the rows seen.
    Py_ssize_t tail, in_tail, rows_seen

cdef struct Tile:
    Py_ssize_t start, rows, padded
    Cells* columns
    char** targets
    uint32_t* whole_totals
    double* totals
    double* weights
    double* group_weights
    # Only if `is_scaled`, since some known answers are missing: by row, the total size and the number of
    # the known groups that were answered, the weight where that number is above 1, and one group's x.
    double* asked
    double* answers
    double* known_weights
    double* degrees
    bint is_scaled
    double* lanes
    uint8_t* dropped
    bint any_dropped, weighed
    # All columns are small counts without weights, and the sums of their products fit 32 bits.
    bint exact
    void* memory


cdef inline char* take(char** free_space, Py_ssize_t size) noexcept nogil:
    cdef char* taken = free_space[0]
    free_space[0] += (size + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
    return taken


cdef int open_tile(Tile* tile, Layout layout) except -1:
    cdef Py_ssize_t column, rows = layout.tile_rows, width = layout.width
    cdef Py_ssize_t lane_bytes = 8 * MOMENTS * ACCUMULATORS * (width + 1)
    tile.memory = malloc(width * (17 * rows + sizeof(Cells) + 4 * CACHE_LINE) + lane_bytes + 64 * rows + 2048)
    if tile.memory == NULL:
        raise MemoryError
    cdef char* space = <char*>tile.memory + CACHE_LINE - <uintptr_t>tile.memory % CACHE_LINE
    tile.columns = <Cells*>memset(take(&space, width * sizeof(Cells)), 0, width * sizeof(Cells))
    tile.lanes = <double*>memset(take(&space, lane_bytes), 0, lane_bytes)
    tile.targets = <char**>take(&space, 4 * width * sizeof(char*))
    tile.whole_totals = <uint32_t*>take(&space, 4 * rows)
    tile.totals = <double*>take(&space, 8 * rows)
    tile.weights = <double*>take(&space, 8 * rows)
    tile.group_weights = <double*>take(&space, 8 * rows)
    tile.asked, tile.answers = <double*>take(&space, 8 * rows), <double*>take(&space, 8 * rows)
    tile.known_weights, tile.degrees = <double*>take(&space, 8 * rows), <double*>take(&space, 8 * rows)
    tile.dropped = <uint8_t*>take(&space, rows)
    # The extra line keeps the columns out of each other's cache sets.
    for column in range(width):
        tile.columns[column].gathered = take(&space, layout.places[column].size * rows + CACHE_LINE)
    for column in range(width):
        tile.columns[column].cleaned = take(&space, 8 * rows + CACHE_LINE)
        tile.columns[column].gaps = <uint8_t*>take(&space, rows)
        tile.columns[column].counts[FIRST_MISSING] = tile.columns[column].counts[FIRST_BAD] = -1
    for column in range(4 * layout.run_count):
        tile.targets[column] = tile.columns[layout.runs[column]].gathered
    return 0


cdef inline bint is_code(double value, const Rule* rule) noexcept nogil:
    cdef Py_ssize_t code
    for code in range(rule.code_count):
        if value == rule.codes[code]:
            return True
    return False


cdef inline bint strip_is_plain(const double* values, double limit) noexcept nogil:
    cdef uint64_t bound = (<uint64_t*>&limit)[0], odd = 0
    cdef Py_ssize_t row
    for row in range(2 * STRIP):
        odd |= (<const uint64_t*>values)[row] >= bound
    return not odd


cdef inline int64_t clear_blanks(uint64_t* values, uint8_t* gaps) noexcept nogil:
    """Without a branch, since a split ballot's blanks cannot be foreseen."""
    cdef uint64_t blank, count = 0
    cdef Py_ssize_t row
    for row in range(2 * STRIP):
        blank = <int64_t>(values[row] << 1 >> 1) > (<int64_t>0x7FF << 52)
        values[row] &= blank - 1
        gaps[row] = <uint8_t>blank
        count += blank
    return count


cdef void clear_odd_cells(Tile* tile, Cells* cells, const Rule* rule, double* values) noexcept nogil:
    """Count the missing and the bad cells, set them to 0, and mark what they drop."""
    cdef Py_ssize_t turn, first, row
    cdef double value
    for turn in range((tile.rows - 1) // (2 * STRIP) + 1):
        first = turn * 2 * STRIP
        if first + 2 * STRIP <= tile.rows:
            if strip_is_plain(values + first, rule.lowest_code):
                continue
            if cells.has_gaps:
                cells.counts[MISSING] += clear_blanks(<uint64_t*>values + first, cells.gaps + first)
                if strip_is_plain(values + first, rule.lowest_code):
                    continue
        for row in range(first, min(first + 2 * STRIP, tile.rows)):
            value = values[row]
            if 0 <= value < rule.lowest_code:
                values[row] = value + 0.0  # Turns -0 into 0.
            elif isnan(value) or is_code(value, rule):
                values[row] = 0
                if not cells.counts[MISSING]:
                    cells.counts[FIRST_MISSING] = tile.start + row
                cells.counts[MISSING] += 1
                cells.counts[CODED] += not isnan(value)
                if rule.gap == DROPS_ROW:
                    tile.dropped[row] = tile.any_dropped = True
                elif rule.gap == DROPS_CELL:
                    if not cells.has_gaps:
                        memset(cells.gaps, 0, tile.padded)
                    cells.gaps[row] = cells.has_gaps = True
            elif 0 <= value < INFINITY:
                values[row] = value + 0.0
            else:
                values[row] = 0
                if not cells.counts[BAD]:
                    cells.counts[FIRST_BAD] = tile.start + row
                cells.counts[BAD] += 1


cdef void clean_column(
    Tile* tile, Cells* cells, const char* raw, const Place* place, const Rule* rule
) noexcept nogil:
    cdef uint64_t bits = highest_of(raw, place.size, tile.padded)
    cdef double highest = value_of_pattern(bits, place.kind, place.size)
    cdef double* spare = <double*>cells.cleaned
    # Cleaning a gathered column where it lies keeps the tile in the cache.
    cdef bint is_copy = raw == cells.gathered
    cdef bint plain = bits <= place.highest_valid and highest < rule.lowest_code
    cdef uint32_t whole_cap = <uint32_t>min(rule.cap, <double>SMALL)
    cdef bint stays_whole = place.kind != FLOATING and (highest <= rule.cap or whole_cap == rule.cap)
    cells.has_gaps = False
    cells.wholes = NULL
    if plain and stays_whole and highest < SMALL:
        cells.wholes = <const uint32_t*>raw
        if place.size != 4 or highest > rule.cap:
            if is_copy and place.size == 4:
                spare = <double*>cells.gathered
            cells.counts[CAPPED] += read_wholes(raw, place.size, tile.padded, whole_cap, <uint32_t*>spare)
            cells.wholes = <const uint32_t*>spare
    else:
        cells.reals = <const double*>raw
        if is_copy and place.kind == FLOATING and place.size == 8:
            spare = <double*>cells.gathered
        if not (plain and place.kind == FLOATING and place.size == 8):
            read_reals(raw, place, tile.padded, spare)
            cells.reals = spare
        if not plain:
            clear_odd_cells(tile, cells, rule, spare)
            highest = value_of_pattern(highest_of(<char*>spare, 8, tile.padded), FLOATING, 8)
        if highest > rule.cap:
            cells.counts[CAPPED] += cap_reals(cells.reals, tile.padded, rule.cap, spare)
            cells.reals = spare
    cells.maximum = max(cells.maximum, highest)
    cells.highest, cells.uncapped = min(highest, rule.cap), highest


cdef inline void copy_as_reals(const Cells* cells, Py_ssize_t rows, double* out) noexcept nogil:
    if cells.wholes:
        to_reals(<const int32_t*>cells.wholes, rows, out)
    else:
        memcpy(out, cells.reals, 8 * rows)


cdef inline void drop_weights(
    const double* weights, const uint8_t* dropped, Py_ssize_t rows, double* out
) noexcept nogil:
    cdef Py_ssize_t row
    cdef double weight
    for row in range(rows):
        weight = weights[row]
        out[row] = 0 if dropped[row] else weight


cdef void leave_unasked(
    Tile* tile, const uint8_t* gaps, const Sizes* sizes, Py_ssize_t column, Py_ssize_t known
) noexcept nogil:
    cdef double* asked = tile.asked
    cdef double* answers = tile.answers
    cdef double gap, size = sizes.each[column]
    cdef Py_ssize_t row, rows = tile.padded
    if not tile.is_scaled:
        tile.is_scaled = True
        for row in range(rows):
            asked[row], answers[row] = sizes.total, known
    for row in range(rows):
        gap = <int32_t>gaps[row]
        asked[row] -= gap * size
        answers[row] -= gap


cdef inline void count_value(double value, const Rule* rule, int64_t* bins) noexcept nogil:
    """Counts below 1,024 have a bin each, and larger ones share a bin with those up to twice as large."""
    cdef int exponent
    if not 0 <= value < INFINITY or (value >= rule.lowest_code and is_code(value, rule)):
        return
    if value < EXACT_BINS:
        bins[<int>value if value == <int>value else FRACTION_BIN] += 1
    elif value != floor(value):
        bins[FRACTION_BIN] += 1
    else:
        frexp(value / EXACT_BINS, &exponent)
        bins[EXACT_BINS + min(exponent, <int>DOUBLING_BINS) - 1] += 1
