# Small counts without weights that lie row by row in 32 bits, summed without transposing them.
# A lane holds one column of two rows, 16 bits each. The sums are exact, and so the same as a tile's.

cdef enum:
    STRIP_PAIRS = STRIP // 2


cdef class InRows:
    """`offsets` say where each vector starts in a row. The last may overlap the one before it."""

    cdef const char* data
    cdef Py_ssize_t stride, vectors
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
        return (4 + rows // 2 + rows // STRIP) * self.vectors * WHOLE_LANES

    cdef uint32_t* peaks(self, uint32_t* out, Py_ssize_t rows, Py_ssize_t lane) noexcept nogil:
        """Where `add_up` leaves the lane's highest pair of each strip, a vector apart."""
        cdef Py_ssize_t earlier = (4 + rows // 2) * self.vectors + lane // WHOLE_LANES * (rows // STRIP)
        return out + earlier * WHOLE_LANES + lane % WHOLE_LANES

    cdef bint pack(
        self, Py_ssize_t start, Py_ssize_t rows, uint32_t* packed, uint32_t* totals
    ) noexcept nogil:
        """False if a cell does not fit. `totals` are in pairs too, and wrong if one does not fit."""
        cdef wholes[STRIP_PAIRS] sums
        cdef wholes upper, lower, both, used, totalled, in_vector, seen = no_wholes()
        cdef Py_ssize_t strip, vector, pair, line, stride = self.stride
        cdef Py_ssize_t lines = STRIP * stride // (2 * CACHE_LINE * self.vectors) + 1
        cdef uintptr_t ahead
        cdef const char* cells
        cdef uint32_t* out
        for strip in range(rows // STRIP):
            ahead = <uintptr_t>self.data + (start + rows + strip * STRIP_PAIRS) * stride
            for pair in range(STRIP_PAIRS):
                sums[pair] = no_wholes()
            for vector in range(self.vectors):
                for line in range(lines):
                    prefetch(ahead)
                    ahead += CACHE_LINE
                cells = self.data + (start + strip * STRIP) * stride + self.offsets[vector]
                out = packed + (vector * rows + strip * STRIP) // 2 * WHOLE_LANES
                used = load_wholes(self.used + vector * WHOLE_LANES)
                totalled, in_vector = load_wholes(self.totalled + vector * WHOLE_LANES), no_wholes()
                for pair in range(STRIP_PAIRS):
                    upper = load_wholes(<const uint32_t*>cells)
                    lower = load_wholes(<const uint32_t*>(cells + stride))
                    cells += 2 * stride
                    in_vector, both = in_vector | upper | lower, in_halves(upper, lower)
                    store_wholes(out + pair * WHOLE_LANES, both)
                    sums[pair] = sums[pair] + (both & totalled)
                seen = seen | (in_vector & used)
            for pair in range(STRIP_PAIRS):
                totals[strip * STRIP_PAIRS + pair] = sum_wholes(sums[pair])
        store_wholes(totals + rows // 2, seen)
        return highest_pattern(<const uint32_t*>totals + rows // 2, WHOLE_LANES) < SMALL

    cdef bint add_up(self, Py_ssize_t start, Py_ssize_t rows, uint32_t* out, uint32_t* totals) noexcept nogil:
        """Fill `out` with each lane's highest pair, Σy, Σy² and Σty, and `totals` with the rows' totals."""
        cdef Py_ssize_t vector, strip, turn, pair, lanes = self.vectors * WHOLE_LANES, pairs = rows // 2
        cdef uint32_t* packed = out + 4 * lanes
        cdef uintptr_t ahead = <uintptr_t>self.data + (start + rows + pairs) * self.stride
        cdef Py_ssize_t step = 2 * self.stride // self.vectors + 1
        cdef uint32_t* peaks
        cdef wholes y, peak, highest, sum_y, sum_yy, sum_ty
        if not self.pack(start, rows, packed, totals):
            return False
        for vector in range(self.vectors):
            highest = sum_y = sum_yy = sum_ty = no_wholes()
            peaks = self.peaks(out, rows, vector * WHOLE_LANES)
            for strip in range(rows // STRIP):
                peak = no_wholes()
                for turn in range(STRIP_PAIRS):
                    if turn % 2 == 0:
                        prefetch(ahead)
                        ahead += step
                    pair = strip * STRIP_PAIRS + turn
                    y = load_wholes(packed + (vector * pairs + pair) * WHOLE_LANES)
                    peak = larger_halves(peak, y)
                    sum_y = sum_y + halves_product(y, spread_whole(0x10001))
                    sum_yy = sum_yy + halves_product(y, y)
                    sum_ty = sum_ty + halves_product(y, spread_whole(totals[pair]))
                store_wholes(peaks + strip * WHOLE_LANES, peak)
                highest = larger_halves(highest, peak)
            store_wholes(out + vector * WHOLE_LANES, highest)
            store_wholes(out + vector * WHOLE_LANES + lanes, sum_y)
            store_wholes(out + vector * WHOLE_LANES + 2 * lanes, sum_yy)
            store_wholes(out + vector * WHOLE_LANES + 3 * lanes, sum_ty)
        for pair in range(pairs):
            totals[pairs + pair] = totals[pair] >> 16
            totals[pair] &= 0xFFFF
        return True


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
