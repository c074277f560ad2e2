# Weighted sums of a choice of terms and groups, each row going to the sums that its key names.

cdef enum:
    YY = MOMENTS, SHARE, REACH, CAPPED_Y, CAPPED_XY, CAPPED_YY, CAPPED_SHARE, MOS_SHARE, MOS_REACH
    TERM_COUNT

cdef enum:
    ROWS_AHEAD = 4
    # The choices that have loops of their own.
    OF_UNITS = 1 << XX | 1 << Y | 1 << XY
    OF_DEGREES = 1 << WEIGHT | 1 << X
    OF_SHARES = 1 << SHARE | 1 << REACH
    OF_CAPPED = 1 << CAPPED_Y | 1 << CAPPED_XY | 1 << CAPPED_YY | 1 << CAPPED_SHARE
    OF_GUARDED = 1 << YY | OF_CAPPED
    OF_MEANS = 1 << MOS_SHARE | 1 << MOS_REACH

TERMS = ("weight", "x", "xx", "y", "xy", "yy", "share", "reach")
TERMS += ("capped_y", "capped_xy", "capped_yy", "capped_share", "mos_share", "mos_reach")

# One row of a band, from the first chosen group on. `answered` and `scales` are NULL where it needs none.
cdef struct Row:
    double weight, inverse_weight, total
    const double* y
    const double* in_total
    const double* answered
    const double* scales
    const double* caps
    const double* floors
    # The x of the mean of sums.
    const double* means
    double* out
    # The sums of a later row.
    uintptr_t ahead


cdef inline void add_first(double* out, Py_ssize_t count, reals vector) noexcept nogil:
    cdef double[REAL_LANES] lanes
    cdef Py_ssize_t lane
    if count == REAL_LANES:
        add_to(out, vector)
        return
    store_reals(lanes, vector)
    for lane in range(REAL_LANES - 1):
        if lane < count:
            out[lane] += lanes[lane]


cdef inline void add_terms(
    int chosen, const Py_ssize_t* starts, const Row* row, Py_ssize_t group, Py_ssize_t count
) noexcept nogil:
    cdef reals mean, w = spread(row.weight), y = load_reals(row.y + group)
    cdef reals x = spread(row.total) - y * load_reals(row.in_total + group)
    cdef double* out = row.out + group
    if row.answered:
        w = w * load_reals(row.answered + group)
        if row.scales:
            x = x * load_reals(row.scales + group)
    if chosen & 1 << WEIGHT:
        add_first(out + starts[WEIGHT], count, w)
    if chosen & 1 << X:
        add_first(out + starts[X], count, w * x)
    if chosen & 1 << XX:
        add_first(out + starts[XX], count, w * x * x)
    if chosen & 1 << Y:
        add_first(out + starts[Y], count, w * y)
    if chosen & 1 << XY:
        add_first(out + starts[XY], count, w * x * y)
    if chosen & 1 << YY:
        add_first(out + starts[YY], count, w * y * y)
    if chosen & 1 << SHARE:
        add_first(out + starts[SHARE], count, where_above(x, spread(0), w * y / x))
    if chosen & 1 << REACH:
        add_first(out + starts[REACH], count, where_above(x, spread(0), w))
    if chosen & 1 << MOS_SHARE:
        mean = load_reals(row.means + group)
        add_first(out + starts[MOS_SHARE], count, where_above(mean, spread(0), w * y / mean))
    if chosen & 1 << MOS_REACH:
        add_first(out + starts[MOS_REACH], count, where_above(load_reals(row.means + group), spread(0), w))
    if not chosen & OF_CAPPED:
        return
    y = capped(y, row.caps + group, row.inverse_weight)
    if chosen & 1 << CAPPED_Y:
        add_first(out + starts[CAPPED_Y], count, w * y)
    if chosen & 1 << CAPPED_XY:
        add_first(out + starts[CAPPED_XY], count, w * y * x)
    if chosen & 1 << CAPPED_YY:
        add_first(out + starts[CAPPED_YY], count, w * y * y)
    if chosen & 1 << CAPPED_SHARE:
        add_first(out + starts[CAPPED_SHARE], count, w * y / larger(x, load_reals(row.floors + group)))


cdef inline void add_row(
    int chosen, int terms, const Py_ssize_t* starts, Row row, Py_ssize_t width
) noexcept nogil:
    """`chosen` has a bit for each of the `terms`. Where both are constants, the loop has no branches."""
    cdef Py_ssize_t line, turn, group = width // 8 * 8
    for line in range(width // 8):
        for turn in range(terms):
            prefetch_near(row.ahead + (line * terms + turn) * CACHE_LINE)
        for turn in range(8 // REAL_LANES):
            add_terms(chosen, starts, &row, 8 * line + turn * REAL_LANES, REAL_LANES)
    for turn in range((width - group) * terms // 8 + 2):
        prefetch_near(row.ahead + 8 * group * terms + turn * CACHE_LINE)
    while group < width:
        add_terms(chosen, starts, &row, group, min(<Py_ssize_t>REAL_LANES, width - group))
        group += REAL_LANES


cdef void mean_degrees(
    Band band, Py_ssize_t row, const double* inverse_sizes, const double* rest, double* out
) noexcept nogil:
    """The mean of the other groups' answers over their sizes, times the `rest` of the sizes."""
    cdef Py_ssize_t group, known = band.known if band.in_total[0] else 0
    cdef const double* y = band.y + row * band.stride
    cdef double before = 0, after = 0, count = known, total = band.totals[row]
    if band.is_scaled[row]:
        count = band.tile.answers[band.first + row]
    cdef double per_other = 1 / max(1.0, count - 1)
    for group in range(known):
        out[group], before = before, before + y[group] * inverse_sizes[group]
    for group in range(known - 1, -1, -1):
        out[group] = (out[group] + after) * (rest[group] * per_other)
        after += y[group] * inverse_sizes[group]
    if band.is_scaled[row] and count == 1:
        # The band has cleared the row's only answer.
        before = total / max(band.tile.asked[band.first + row], band.sizes.least)
    for group in range(known, band.groups):
        out[group] = before / max(1.0, count) * rest[known] if known else total


cdef check_keys(const int64_t[::1] keys, double[:, :] out):
    cdef Py_ssize_t row
    if out.shape[0] and out.shape[1] > 1 and out.strides[1] != sizeof(double):
        raise ValueError("A row of the output is not contiguous.")
    if keys is None and not out.shape[0]:
        raise IndexError("There is no key 0.")
    for row in range(0 if keys is None else keys.shape[0]):
        if not 0 <= keys[row] < out.shape[0]:
            raise IndexError(f"There is no key {keys[row]}.")


cdef class ByKey(Adder):
    cdef const int64_t[::1] keys
    cdef double[:, :] out
    cdef int chosen, terms
    # Where each chosen term's cells start in a row of the output.
    cdef Py_ssize_t[TERM_COUNT] starts
    cdef Py_ssize_t first, width
    cdef bint keyed, weighted
    cdef Scratch caps, floors, inverse_sizes, other_sizes, means
    cdef Py_ssize_t known

    def __cinit__(
        self,
        const int64_t[::1] keys,
        terms,
        groups,
        double[:, :] out not None,
        const double[::1] caps=None,
        const double[::1] floors=None,
        *,
        const double[::1] sizes=None,
        bint weighted=True,
    ):
        cdef int term
        cdef Py_ssize_t group, other
        self.weighted = weighted
        self.keys, self.keyed, self.out = keys, keys is not None, out
        self.first, self.width = groups.start, len(groups)
        if groups.step != 1 or out.shape[1] != len(set(terms)) * self.width:
            raise ValueError("The output has the wrong shape.")
        for name in dict.fromkeys(terms):
            term = TERMS.index(name)
            self.chosen |= 1 << term
            self.starts[term] = self.terms * self.width
            self.terms += 1
        check_keys(keys, out)
        if self.chosen & OF_CAPPED:
            if caps is None or floors is None or not caps.shape[0] == floors.shape[0] == self.width:
                raise ValueError("Capped terms need a cap and a floor for each group.")
            self.caps = padded(caps, self.width + REAL_LANES, 0)
            self.floors = padded(floors, self.width + REAL_LANES, 1)
        if self.chosen & OF_MEANS:
            if sizes is None:
                raise ValueError("The mean of sums needs the known groups' sizes.")
            self.known = sizes.shape[0]
            self.inverse_sizes, self.other_sizes = Scratch(self.known), Scratch(self.known + 1)
            for group in range(self.known):
                self.inverse_sizes.cells[group] = 1 / sizes[group]
                for other in range(self.known + 1):
                    self.other_sizes.cells[other] += sizes[group] * (other != group)

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        if self.first < 0 or self.first + self.width > band.groups:
            raise IndexError("The matrix has no such groups.")
        if self.keyed and self.keys.shape[0] != rows:
            raise ValueError("The keys do not fit the rows.")
        if self.chosen & OF_MEANS and self.known != band.known:
            raise ValueError("The sizes do not fit the known groups.")
        self.means = Scratch(band.stride)
        return 0

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t number, cell, later
        cdef Py_ssize_t[TERM_COUNT] starts = self.starts
        cdef Row row
        if not self.out.shape[1]:
            return
        row.in_total, row.out = band.in_total + self.first, &self.out[0, 0]
        row.ahead, row.means = <uintptr_t>row.out, self.means.cells + self.first
        if self.chosen & OF_CAPPED:
            row.caps, row.floors = self.caps.cells, self.floors.cells
        for number in range(band.rows):
            cell = number * band.stride + self.first
            row.weight, row.total, row.y = band.weights[number], band.totals[number], band.y + cell
            row.answered = band.answered + cell if band.has_gaps[number] else NULL
            row.scales = band.scales + cell if band.is_scaled[number] else NULL
            if self.chosen & OF_CAPPED:
                row.inverse_weight = per_weight(row.weight)
            if self.chosen & OF_MEANS:
                mean_degrees(band, number, self.inverse_sizes.cells, self.other_sizes.cells, self.means.cells)
            if not self.weighted:
                row.weight = not band.dropped[number]
            if self.keyed:
                later = min(band.first_row + number + <Py_ssize_t>ROWS_AHEAD, self.keys.shape[0] - 1)
                row.out = &self.out[self.keys[band.first_row + number], 0]
                row.ahead = <uintptr_t>&self.out[self.keys[later], 0]
            if self.chosen == OF_UNITS:
                add_row(OF_UNITS, 3, starts, row, self.width)
            elif self.chosen == OF_DEGREES:
                add_row(OF_DEGREES, 2, starts, row, self.width)
            elif self.chosen == OF_SHARES:
                add_row(OF_SHARES, 2, starts, row, self.width)
            elif self.chosen == OF_MEANS:
                add_row(OF_MEANS, 2, starts, row, self.width)
            elif self.chosen == OF_GUARDED:
                add_row(OF_GUARDED, 5, starts, row, self.width)
            else:
                add_row(self.chosen, self.terms, starts, row, self.width)


def add_by_key(
    const double[:, ::1] terms, const double[::1] weights, const int64_t[::1] keys, double[:, :] out
):
    cdef Py_ssize_t row, column, rows = terms.shape[0], columns = terms.shape[1]
    cdef double weight
    cdef double* sums
    if (weights.shape[0], keys.shape[0], out.shape[1]) != (rows, rows, columns):
        raise ValueError("The shapes do not fit.")
    check_keys(keys, out)
    with nogil:
        for row in range(rows if columns else 0):
            sums, weight = &out[keys[row], 0], weights[row]
            for column in range(columns):
                sums[column] += weight * terms[row, column]
