# Sums over pairs of known groups. The inner loops keep eight vectors of sums in registers.

cdef enum:
    # The inner loops take this many groups one by one, against vectors of others.
    PANEL = 4
    PACKED_ROWS = LONGEST_TILE // 2 + STRIP


cdef inline void weigh_band(Band band, const double* weights, double* out) noexcept nogil:
    cdef Py_ssize_t row, strip, turn, cell, stride = band.stride, strips = in_strips(band.known) // STRIP
    cdef const double* y = band.y
    cdef reals weight
    for row in range(in_strips(band.rows)):
        weight = spread(weights[row])
        for strip in range(strips):
            for turn in range(STRIP // REAL_LANES):
                cell = row * stride + strip * STRIP + turn * REAL_LANES
                store_reals(out + cell, weight * load_reals(y + cell))


cdef inline void add_panel_products(
    const double* weighted, const double* y, Py_ssize_t rows, Py_ssize_t stride, double* out
) noexcept nogil:
    cdef reals[PANEL] left, right
    cdef reals first, second, one
    cdef Py_ssize_t row, place
    for place in range(PANEL):
        left[place] = right[place] = spread(0)
    for row in range(rows):
        first, second = load_reals(y + row * stride), load_reals(y + row * stride + REAL_LANES)
        for place in range(PANEL):
            one = spread(weighted[row * stride + place])
            left[place] = left[place] + one * first
            right[place] = right[place] + one * second
    for place in range(PANEL):
        add_to(out + place * stride, left[place])
        add_to(out + place * stride + REAL_LANES, right[place])


cdef inline void add_exact_products(
    const uint32_t* panel, const uint32_t* two, Py_ssize_t pairs, Py_ssize_t stride, double* out
) noexcept nogil:
    """Columns lie `PACKED_ROWS` apart, and a cell holds the answers of two rows."""
    cdef wholes[PANEL] left, right
    cdef wholes first, second, one
    cdef Py_ssize_t turn, cell, place
    for place in range(PANEL):
        left[place] = right[place] = no_wholes()
    for turn in range(pairs // WHOLE_LANES):
        cell = turn * WHOLE_LANES
        first, second = load_wholes(two + cell), load_wholes(two + PACKED_ROWS + cell)
        for place in range(PANEL):
            one = load_wholes(panel + place * PACKED_ROWS + cell)
            left[place] = left[place] + halves_product(one, first)
            right[place] = right[place] + halves_product(one, second)
    for place in range(PANEL):
        out[place * stride] += sum_wholes(left[place])
        out[place * stride + 1] += sum_wholes(right[place])


cdef class CrossProducts(Adder):
    cdef double[:, ::1] out
    cdef Scratch weighted, packed, sums
    cdef Py_ssize_t stride

    def __cinit__(self, double[:, ::1] out not None):
        self.out = out

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        if (self.out.shape[0], self.out.shape[1]) != (band.known, band.known):
            raise ValueError("An output has the wrong shape.")
        self.stride = band.stride
        self.weighted, self.sums = Scratch(BAND_ROWS * self.stride), Scratch(self.stride * self.stride)
        self.packed = Scratch(self.stride * PACKED_ROWS // 2)
        return 0

    cdef bint add_exact(self, const Tile* tile) noexcept nogil:
        cdef Py_ssize_t j, k, turn, cell, known = self.out.shape[0], pairs = tile.padded // 2
        cdef uint32_t* packed = <uint32_t*>self.packed.cells
        cdef const uint32_t* y
        if pairs % STRIP:
            return False
        for j in range(known):
            y = tile.columns[j].wholes
            for turn in range(pairs // WHOLE_LANES):
                cell = turn * WHOLE_LANES
                store_wholes(
                    packed + j * PACKED_ROWS + cell,
                    in_halves(load_wholes(y + cell), load_wholes(y + pairs + cell)),
                )
        for turn in range((known + PANEL - 1) // PANEL):
            j = turn * PANEL
            for k in range(0, j + PANEL, 2):
                add_exact_products(
                    packed + j * PACKED_ROWS,
                    packed + k * PACKED_ROWS,
                    pairs,
                    self.stride,
                    self.sums.cells + j * self.stride + k,
                )
        return True

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t j, k = 0, stride = self.stride
        if not band.any_complete:
            return
        weigh_band(band, band.complete_weights, self.weighted.cells)
        while k < band.known:
            j = k // PANEL * PANEL
            while j < band.known:
                add_panel_products(
                    self.weighted.cells + j, band.y + k, band.rows, stride, self.sums.cells + j * stride + k
                )
                j += PANEL
            k += 2 * REAL_LANES

    cdef void finish(self) noexcept:
        cdef Py_ssize_t j, k
        for j in range(self.out.shape[0]):
            for k in range(j + 1):
                self.out[j, k] += self.sums.cells[j * self.stride + k]


cdef inline void add_panel_shares(
    const double* rests,
    const double* weighted,
    const double* y,
    Py_ssize_t across,
    Py_ssize_t rows,
    Py_ssize_t stride,
    double* of_vector,
    double* of_panel,
) noexcept nogil:
    """Dividing is the slow step, so one division serves both orders of a pair, in two rows.

    The vector's cells of `weighted` lie `across` from the panel's.
    """
    cdef reals[PANEL] vector_sums, panel_sums
    cdef reals upper, lower, both
    cdef Py_ssize_t pair, place, top, bottom
    for place in range(PANEL):
        vector_sums[place] = panel_sums[place] = spread(0)
    for pair in range((rows + 1) // 2):
        top = 2 * pair * stride
        bottom = top + stride
        for place in range(PANEL):
            upper = spread(rests[top + place]) - load_reals(y + top)
            lower = spread(rests[bottom + place]) - load_reals(y + bottom)
            both = spread(1) / (upper * lower)
            vector_sums[place] = vector_sums[place] + both * (
                lower * load_reals(weighted + top + across) + upper * load_reals(weighted + bottom + across)
            )
            panel_sums[place] = panel_sums[place] + both * (
                lower * spread(weighted[top + place]) + upper * spread(weighted[bottom + place])
            )
    for place in range(PANEL):
        add_to(of_vector + place * stride, vector_sums[place])
        add_to(of_panel + place * stride, panel_sums[place])


@cython.final
cdef class PairShares(Adder):
    """Most rows meet no cap and no floor, and go through the panels. The others skip their zeros."""

    cdef double[:, ::1] shares, excess
    cdef const double[::1] given_caps
    cdef const double[:, ::1] given_floors
    cdef Scratch scratch, caps
    # Of the band's rows that go through the panels: the answers, those weighted, and the total less each.
    cdef double* y
    cdef double* weighted
    cdef double* rests
    # At [j, k] with k < j: the panels' sum for `shares[j, k]`, and that for `shares[k, j]`.
    cdef double* below
    cdef double* above
    # At [k, j], so that a vector holds the groups that are left out.
    cdef double* floors
    cdef double* bounded
    cdef double* cut_off
    # By group: its lowest floor, and the Σwy′ of the rows whose degrees all lie below that.
    cdef double* lowest_floors
    cdef double* floored
    cdef double highest_floor
    cdef Py_ssize_t stride

    def __cinit__(
        self,
        double[:, ::1] shares not None,
        double[:, ::1] excess not None,
        const double[::1] caps not None,
        const double[:, ::1] floors not None,
    ):
        self.shares, self.excess, self.given_caps, self.given_floors = shares, excess, caps, floors

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        cdef Py_ssize_t j, k, stride = band.stride, known = band.known
        sides = {self.shares.shape[0], self.shares.shape[1], self.excess.shape[0], self.excess.shape[1]}
        sides |= {self.given_caps.shape[0], self.given_floors.shape[0], self.given_floors.shape[1]}
        if sides != {known}:
            raise ValueError("An output, the caps or the floors have the wrong shape.")
        if known and not band.in_total[0]:
            raise ValueError("Supplied degrees have no pairs to leave out.")
        self.stride, self.highest_floor, self.caps = stride, 0, padded(self.given_caps, stride, 0)
        self.scratch = Scratch((3 * BAND_ROWS + 5 * stride + 2) * stride)
        self.y = self.scratch.cells
        self.weighted = self.y + BAND_ROWS * stride
        self.rests = self.weighted + BAND_ROWS * stride
        self.below = self.rests + BAND_ROWS * stride
        self.above = self.below + stride * stride
        self.floors = self.above + stride * stride
        self.bounded = self.floors + stride * stride
        self.cut_off = self.bounded + stride * stride
        self.lowest_floors = self.cut_off + stride * stride
        self.floored = self.lowest_floors + stride
        for k in range(known):
            self.lowest_floors[k] = INFINITY
            for j in range(stride):
                self.floors[k * stride + j] = self.given_floors[j, k] if j < known else 1
            for j in range(known):
                self.highest_floor = max(self.highest_floor, self.given_floors[j, k])
                self.lowest_floors[k] = min(self.lowest_floors[k], self.given_floors[j, k])
        return 0

    cdef bint is_unbounded(self, Band band, Py_ssize_t row) noexcept nogil:
        """Whether no cap or floor applies, on a scale at which the product of two degrees is safe."""
        cdef reals y, first = spread(0), second = spread(0), cut = spread(0)
        cdef double[3][REAL_LANES] lanes
        cdef double one = 0, two = 0, total = band.totals[row], inverse = per_weight(band.weights[row])
        cdef Py_ssize_t turn, cell, lane
        for turn in range((band.known + REAL_LANES - 1) // REAL_LANES):
            cell = turn * REAL_LANES
            y = load_reals(band.y + row * self.stride + cell) * load_reals(band.in_total + cell)
            second = larger(second, smaller(first, y))
            first = larger(first, y)
            cut = larger(cut, y - capped(y, self.caps.cells + cell, inverse))
        store_reals(lanes[0], first)
        store_reals(lanes[1], second)
        store_reals(lanes[2], cut)
        for lane in range(REAL_LANES):
            if lanes[2][lane]:
                return False
            two = max(two, lanes[1][lane], min(one, lanes[0][lane]))
            one = max(one, lanes[0][lane])
        return total - one - two >= self.highest_floor and 1e-50 < self.highest_floor and total < 1e50

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t row, j, k = 0, count = 0, stride = self.stride, known = band.known
        cdef double total, weight
        for row in range(band.rows):
            total, weight = band.totals[row], band.complete_weights[row]
            if not (weight and total):
                continue
            if self.is_unbounded(band, row):
                self.keep(count, band.y + row * stride, total, weight)
                count += 1
            else:
                self.add_bounded_row(band.y + row * stride, total, weight)
        if count % 2:
            # The last row's partner has no weight, and its degree is not 0, so it cancels.
            self.keep(count, band.in_total, -1, 0)
        while count and k < known:
            j = k // PANEL * PANEL
            while j < known:
                add_panel_shares(
                    self.rests + j,
                    self.weighted + j,
                    self.y + k,
                    k - j,
                    count,
                    stride,
                    self.below + j * stride + k,
                    self.above + j * stride + k,
                )
                j += PANEL
            k += REAL_LANES

    cdef void keep(self, Py_ssize_t place, const double* y, double total, double weight) noexcept nogil:
        cdef Py_ssize_t turn, cell
        cdef reals answers
        for turn in range(in_strips(self.shares.shape[0]) // REAL_LANES):
            answers, cell = load_reals(y + turn * REAL_LANES), place * self.stride + turn * REAL_LANES
            store_reals(self.y + cell, answers)
            store_reals(self.weighted + cell, spread(weight) * answers)
            store_reals(self.rests + cell, spread(total) - answers)

    cdef void add_bounded_row(self, const double* y, double total, double weight) noexcept nogil:
        cdef Py_ssize_t k, turn, cell, known = self.shares.shape[0]
        cdef double answer, inverse = per_weight(weight)
        cdef reals x, raised
        for k in range(known):
            if not y[k]:
                continue
            answer = min(y[k], max(1.0, self.caps.cells[k] * inverse))
            if answer == y[k] and total - answer <= self.lowest_floors[k]:
                self.floored[k] += weight * answer
                continue
            for turn in range((known + REAL_LANES - 1) // REAL_LANES):
                cell = k * self.stride + turn * REAL_LANES
                x = spread(total - y[k]) - load_reals(y + turn * REAL_LANES)
                raised = larger(x, load_reals(self.floors + cell))
                add_to(self.bounded + cell, spread(weight * answer) / raised)
                if answer < y[k]:
                    add_to(self.cut_off + cell, spread(weight * (y[k] - answer)) * x)

    cdef void finish(self) noexcept:
        cdef Py_ssize_t j, k, stride = self.stride
        cdef double of_panels, of_floored
        for j in range(self.shares.shape[0]):
            for k in range(self.shares.shape[0]):
                if j != k:
                    of_panels = self.below[j * stride + k] if k < j else self.above[k * stride + j]
                    of_floored = self.floored[k] / self.floors[k * stride + j]
                    self.shares[j, k] += of_panels + self.bounded[k * stride + j] + of_floored
                    self.excess[j, k] += self.cut_off[k * stride + j]
