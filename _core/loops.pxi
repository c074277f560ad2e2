# The inner loops, each over one column of a tile. Lengths are multiples of STRIP.

cdef enum:
    STRIP = 16
    CACHE_LINE = 64
    # Row i goes to accumulator i mod 8 at every vector width, which is why all give the same bits.
    ACCUMULATORS = 8
    SMALL = 32768

cdef enum:
    WEIGHT, X, XX, Y, XY, MOMENTS

ctypedef fused pattern:
    uint8_t
    uint16_t
    uint32_t
    uint64_t

ctypedef fused answer:
    uint32_t
    double

ctypedef fused stored:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    float
    double

# Memory that the next tile will read: `step` bytes for each strip of this one.
cdef struct Ahead:
    uintptr_t address
    Py_ssize_t step


cdef inline uint64_t highest_pattern(const pattern* cells, Py_ssize_t rows) noexcept nogil:
    """As unsigned bits, negatives, NaN and infinity all lie above every valid answer."""
    cdef pattern highest = 0
    cdef Py_ssize_t row
    for row in range(rows):
        highest = cells[row] if cells[row] > highest else highest
    return highest


cdef inline int32_t to_wholes(
    const pattern* cells, Py_ssize_t rows, uint32_t cap, uint32_t* out
) noexcept nogil:
    """Copy small counts, and return how many were capped."""
    cdef int32_t capped = 0
    cdef uint32_t value
    cdef Py_ssize_t row
    for row in range(rows):
        value = <uint32_t>cells[row]
        capped += value > cap
        out[row] = cap if value > cap else value
    return capped


cdef inline void to_reals(const stored* cells, Py_ssize_t rows, double* out) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(rows):
        out[row] = <double>cells[row]


cdef inline int64_t cap_reals(const double* cells, Py_ssize_t rows, double cap, double* out) noexcept nogil:
    cdef int64_t capped = 0
    cdef double value
    cdef Py_ssize_t row
    for row in range(rows):
        value = cells[row]
        capped += value > cap
        out[row] = cap if value > cap else value
    return capped


cdef inline void add_column(const answer* cells, Py_ssize_t rows, Ahead ahead, answer* totals) noexcept nogil:
    cdef Py_ssize_t strip, turn, row
    for strip in range(rows // STRIP):
        prefetch(ahead.address + strip * ahead.step)
        if answer is double:
            for turn in range(STRIP // REAL_LANES):
                row = strip * STRIP + turn * REAL_LANES
                store_reals(totals + row, load_reals(totals + row) + load_reals(cells + row))
        else:
            for turn in range(STRIP // WHOLE_LANES):
                row = strip * STRIP + turn * WHOLE_LANES
                store_wholes(totals + row, load_wholes(totals + row) + load_wholes(cells + row))


cdef inline void only_prefetch(Py_ssize_t rows, Ahead ahead) noexcept nogil:
    cdef Py_ssize_t strip
    for strip in range(rows // STRIP):
        prefetch(ahead.address + strip * ahead.step)


cdef inline void add_lanes(const double* cells, Py_ssize_t rows, double* lanes) noexcept nogil:
    cdef Py_ssize_t part, turn, lane, row
    cdef reals total
    for part in range(ACCUMULATORS // REAL_LANES):
        lane = part * REAL_LANES
        total = load_reals(lanes + lane)
        for turn in range(rows // ACCUMULATORS):
            row = turn * ACCUMULATORS + lane
            total = total + load_reals(cells + row)
        store_reals(lanes + lane, total)


cdef inline double sum_lanes(const double* lanes) noexcept nogil:
    return ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) + ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]))


cdef inline void add_moments(
    const answer* answers,
    const double* totals,
    const double* weights,
    Py_ssize_t rows,
    bint leave_out,
    Ahead ahead,
    double* lanes,
) noexcept nogil:
    """The group's own answer leaves the total row by row. Expanding the square would cancel."""
    cdef Py_ssize_t part, strip, turn, lane, row
    cdef reals w, x, y, wx, sum_x, sum_xx, sum_y, sum_xy
    for part in range(ACCUMULATORS // REAL_LANES):
        lane = part * REAL_LANES
        sum_x = load_reals(lanes + X * ACCUMULATORS + lane)
        sum_xx = load_reals(lanes + XX * ACCUMULATORS + lane)
        sum_y = load_reals(lanes + Y * ACCUMULATORS + lane)
        sum_xy = load_reals(lanes + XY * ACCUMULATORS + lane)
        for strip in range(rows // STRIP):
            prefetch(ahead.address)
            ahead.address += ahead.step * REAL_LANES // ACCUMULATORS
            for turn in range(STRIP // ACCUMULATORS):
                row = strip * STRIP + turn * ACCUMULATORS + lane
                if answer is double:
                    y = load_reals(answers + row)
                else:
                    y = wholes_as_reals(answers + row)
                x = load_reals(totals + row)
                if leave_out:
                    x = x - y
                w = load_reals(weights + row)
                wx = w * x
                sum_x = sum_x + wx
                sum_xx = sum_xx + wx * x
                sum_y = sum_y + w * y
                sum_xy = sum_xy + wx * y
        store_reals(lanes + X * ACCUMULATORS + lane, sum_x)
        store_reals(lanes + XX * ACCUMULATORS + lane, sum_xx)
        store_reals(lanes + Y * ACCUMULATORS + lane, sum_y)
        store_reals(lanes + XY * ACCUMULATORS + lane, sum_xy)


# The known groups' sizes, padded with 0 for all other columns. `each` is NULL where no degree is scaled.
cdef struct Sizes:
    const double* each
    double total, least


cdef inline reals scale_up(const Sizes* sizes, reals asked, reals own) noexcept nogil:
    """From the answered groups to all, both without the group itself. It is exactly 1 in a complete row."""
    return (spread(sizes.total) - own) / larger(asked - own, spread(sizes.least))


cdef inline void scale_degrees(
    const answer* answers,
    const double* totals,
    const double* asked,
    Py_ssize_t rows,
    Sizes sizes,
    Py_ssize_t column,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t turn, row
    cdef double own = sizes.each[column]
    cdef reals x
    for turn in range(rows // REAL_LANES):
        row = turn * REAL_LANES
        x = load_reals(totals + row)
        if own:
            if answer is double:
                x = x - load_reals(answers + row)
            else:
                x = x - wholes_as_reals(answers + row)
        store_reals(out + row, x * scale_up(&sizes, load_reals(asked + row), spread(own)))


# Over a tile: the sums of the row totals and of their squares.
cdef struct TotalSums:
    int64_t t
    int64_t tt


cdef inline TotalSums sum_totals(const uint32_t* totals, Py_ssize_t rows) noexcept nogil:
    cdef int64_t t = 0, tt = 0
    cdef Py_ssize_t row
    for row in range(rows):
        t += totals[row]
        tt += totals[row] * totals[row]
    return TotalSums(t, tt)


cdef inline void add_exact_moments(
    const uint32_t* answers,
    const uint32_t* totals,
    TotalSums over_totals,
    Py_ssize_t rows,
    bint leave_out,
    Ahead ahead,
    double* lanes,
) noexcept nogil:
    """For small counts without weights."""
    cdef wholes y, sum_y = no_wholes(), sum_yy = no_wholes(), sum_ty = no_wholes()
    cdef Py_ssize_t strip, turn, row
    for strip in range(rows // STRIP):
        prefetch(ahead.address + strip * ahead.step)
        for turn in range(STRIP // WHOLE_LANES):
            row = strip * STRIP + turn * WHOLE_LANES
            y = load_wholes(answers + row)
            sum_y = sum_y + y
            sum_yy = sum_yy + small_product(y, y)
            sum_ty = sum_ty + small_product(y, load_wholes(totals + row))
    expand_moments(over_totals, sum_wholes(sum_y), sum_wholes(sum_yy), sum_wholes(sum_ty), leave_out, lanes)


cdef inline void expand_moments(
    TotalSums over_totals, int64_t reports, int64_t yy, int64_t ty, bint leave_out, double* lanes
) noexcept nogil:
    """Integers are exact, so here the square may be expanded."""
    lanes[X * ACCUMULATORS] += over_totals.t - leave_out * reports
    lanes[XX * ACCUMULATORS] += over_totals.tt - leave_out * (2 * ty - yy)
    lanes[Y * ACCUMULATORS] += reports
    lanes[XY * ACCUMULATORS] += ty - leave_out * yy
