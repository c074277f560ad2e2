# Small counts without weights that lie row by row in 32 bits, summed without transposing them.
# A lane holds one column of two rows, 16 bits each. The sums are exact, and so the same as a tile's.

cdef enum:
    STRIP_PAIRS = STRIP // 2
    LANE_SUMS = 4
    BYTES_AHEAD = 16384


@cython.final
cdef class InRows:
    """`offsets` say where each vector starts in a row. The last may overlap the one before it."""

    cdef const char* data
    # Each pair of rows prefetches `step` bytes twice for each vector, which keeps memory evenly busy.
    cdef Py_ssize_t stride, vectors, step
    cdef Py_ssize_t* offsets
    # By column, its place among all vectors' lanes.
    cdef Py_ssize_t* lanes
    # By lane, all bits set if it holds a column, and if that is part of the row's total.
    cdef uint32_t* used
    cdef uint32_t* totalled

    def __dealloc__(self):
        PyMem_Free(self.offsets)
        PyMem_Free(self.lanes)
        PyMem_Free(self.used)
        PyMem_Free(self.totalled)

    cdef Py_ssize_t space(self, Py_ssize_t rows) noexcept:
        """How many 32-bit cells `add_up` needs."""
        return (LANE_SUMS + STRIP_PAIRS + rows // STRIP) * self.vectors * WHOLE_LANES

    cdef inline uint32_t* peaks(self, uint32_t* out, Py_ssize_t strip) noexcept nogil:
        """Where `add_up` leaves each lane's highest pair of the strip."""
        return out + (LANE_SUMS + STRIP_PAIRS + strip) * self.vectors * WHOLE_LANES

    cdef inline wholes pack(self, const char* first, uint32_t* packed, uint32_t* totals) noexcept nogil:
        """Of one strip, and it returns all bits that it saw. `totals` are in pairs too."""
        cdef wholes[STRIP_PAIRS] sums
        cdef wholes upper, lower, both, totalled, in_vector, seen = no_wholes()
        cdef Py_ssize_t vector, pair, stride = self.stride, step = self.step
        cdef uintptr_t ahead = <uintptr_t>first + BYTES_AHEAD
        cdef const char* cells
        for pair in range(STRIP_PAIRS):
            sums[pair] = no_wholes()
        for vector in range(self.vectors):
            cells = first + self.offsets[vector]
            totalled, in_vector = load_wholes(self.totalled + vector * WHOLE_LANES), no_wholes()
            for pair in range(STRIP_PAIRS):
                prefetch(ahead)
                upper = load_wholes(<const uint32_t*>cells)
                lower = load_wholes(<const uint32_t*>(cells + stride))
                cells, ahead = cells + 2 * stride, ahead + step
                in_vector, both = in_vector | upper | lower, in_halves(upper, lower)
                store_wholes(packed + (vector * STRIP_PAIRS + pair) * WHOLE_LANES, both)
                sums[pair] = sums[pair] + (both & totalled)
            seen = seen | (in_vector & load_wholes(self.used + vector * WHOLE_LANES))
        for pair in range(STRIP_PAIRS):
            totals[pair] = sum_wholes(sums[pair])
        return seen

    cdef inline void add_packed(
        self, const uint32_t* packed, const uint32_t* totals, uintptr_t ahead, uint32_t* out, uint32_t* peaks
    ) noexcept nogil:
        cdef Py_ssize_t vector, pair, lanes = self.vectors * WHOLE_LANES, step = self.step
        cdef wholes y, peak, sum_y, sum_yy, sum_ty
        for vector in range(self.vectors):
            peak, sum_y = no_wholes(), load_wholes(out + lanes)
            sum_yy, sum_ty = load_wholes(out + 2 * lanes), load_wholes(out + 3 * lanes)
            for pair in range(STRIP_PAIRS):
                prefetch(ahead)
                y, ahead = load_wholes(packed + (vector * STRIP_PAIRS + pair) * WHOLE_LANES), ahead + step
                peak = larger_halves(peak, y)
                sum_y = sum_y + halves_product(y, spread_whole(0x10001))
                sum_yy = sum_yy + halves_product(y, y)
                sum_ty = sum_ty + halves_product(y, spread_whole(totals[pair]))
            store_wholes(peaks + vector * WHOLE_LANES, peak)
            store_wholes(out, larger_halves(load_wholes(out), peak))
            store_wholes(out + lanes, sum_y)
            store_wholes(out + 2 * lanes, sum_yy)
            store_wholes(out + 3 * lanes, sum_ty)
            out += WHOLE_LANES

    cdef bint add_up(self, Py_ssize_t start, Py_ssize_t rows, uint32_t* out, uint32_t* totals) noexcept nogil:
        """Fill `out` with each lane's highest pair, Σy, Σy² and Σty, and `totals` with the rows' totals.

        False if a cell does not fit. The totals are wrong if one of them does not.
        """
        cdef Py_ssize_t strip, pair, pairs = rows // 2
        cdef uint32_t* packed = out + LANE_SUMS * self.vectors * WHOLE_LANES
        cdef const char* first
        cdef wholes seen = no_wholes()
        memset(out, 0, 4 * (packed - out))
        for strip in range(rows // STRIP):
            first = self.data + (start + strip * STRIP) * self.stride
            seen = seen | self.pack(first, packed, totals + strip * STRIP_PAIRS)
            self.add_packed(
                packed,
                totals + strip * STRIP_PAIRS,
                <uintptr_t>first + BYTES_AHEAD + STRIP_PAIRS * self.stride,
                out,
                self.peaks(out, strip),
            )
        for pair in range(pairs):
            totals[pairs + pair] = totals[pair] >> 16
            totals[pair] &= 0xFFFF
        store_wholes(packed, seen)
        return highest_pattern(<const uint32_t*>packed, WHOLE_LANES) < SMALL


cdef InRows plan_in_rows(Layout layout, Py_ssize_t first_totalled, Py_ssize_t last_totalled):
    """None unless the columns are 32-bit integers that fill at least half of one stretch of each row."""
    cdef Py_ssize_t column, vector, cell, lane, stride = layout.places[0].stride
    cdef const Place* place
    addresses = set()
    for column in range(layout.width):
        place = &layout.places[column]
        if place.size != 4 or place.kind == FLOATING or place.stride != stride:
            return None
        addresses.add(<uintptr_t>place.data)
    cdef Py_ssize_t cells = (max(addresses) - min(addresses)) // 4 + 1
    if len(addresses) < layout.width or not WHOLE_LANES <= cells <= stride // 4 <= 2 * layout.width:
        return None
    cdef InRows plan = InRows()
    plan.data, plan.stride = <const char*><uintptr_t>min(addresses), stride
    plan.vectors = (cells + WHOLE_LANES - 1) // WHOLE_LANES
    plan.step = (stride + plan.vectors - 1) // plan.vectors
    plan.offsets = <Py_ssize_t*>zeroed(plan.vectors, sizeof(Py_ssize_t))
    plan.lanes = <Py_ssize_t*>zeroed(layout.width, sizeof(Py_ssize_t))
    plan.used = <uint32_t*>zeroed(plan.vectors * WHOLE_LANES, sizeof(uint32_t))
    plan.totalled = <uint32_t*>zeroed(plan.vectors * WHOLE_LANES, sizeof(uint32_t))
    for vector in range(plan.vectors):
        plan.offsets[vector] = 4 * min(vector * WHOLE_LANES, cells - WHOLE_LANES)
    for column in range(layout.width):
        cell = (layout.places[column].data - plan.data) // 4
        vector = cell // WHOLE_LANES
        lane = plan.lanes[column] = vector * WHOLE_LANES + cell - plan.offsets[vector] // 4
        plan.used[lane] = 0xFFFFFFFFU
        plan.totalled[lane] = 0xFFFFFFFFU if first_totalled <= column <= last_totalled else 0
    return plan
