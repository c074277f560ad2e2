# A band: a few rows of a tile, turned so that a vector holds neighbouring groups of one row.
# Each output cell then takes its rows in order, so the width of a vector changes no bit.

cdef enum:
    BAND_ROWS = 64
    # The extra line keeps the columns out of each other's cache sets.
    STAGED_ROWS = BAND_ROWS + 8


cdef class Scratch:
    """Doubles that start as 0, at the start of a cache line."""

    cdef void* memory
    cdef double* cells

    def __cinit__(self, Py_ssize_t count):
        self.memory = zeroed(count + CACHE_LINE, sizeof(double))
        self.cells = <double*>(<char*>self.memory + CACHE_LINE - <uintptr_t>self.memory % CACHE_LINE)

    def __dealloc__(self):
        PyMem_Free(self.memory)


cdef Scratch padded(const double[::1] values, Py_ssize_t length, double spare):
    cdef Scratch copy = Scratch(length)
    cdef Py_ssize_t cell
    for cell in range(length):
        copy.cells[cell] = values[cell] if cell < values.shape[0] else spare
    return copy


cdef class Adder:
    """Sums beyond the moments, which `Matrix.add_up` adds to the caller's arrays."""

    cdef bint has_tile

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        """Check the outputs against the matrix and the number of rows, and make scratch space."""
        raise NotImplementedError

    cdef bint add_exact(self, const Tile* tile) noexcept nogil:
        """An adder may take an exact tile whole, and then sees none of its bands."""
        return False

    cdef void add(self, Band band) noexcept nogil:
        pass

    cdef void finish(self) noexcept:
        pass


cdef class Band:
    """Rows lie `stride` apart, with spare cells after the last group. Rows of weight 0 fill a strip."""

    cdef Py_ssize_t groups, known, stride, rows, origin
    # Counted from the first row of the call.
    cdef Py_ssize_t first_row
    cdef const double* totals
    cdef const double* weights
    cdef const uint8_t* dropped
    cdef double* y
    cdef const Tile* tile
    # The band's first row in the tile.
    cdef Py_ssize_t first
    # In a row that `has_gaps`, 0 where a cell adds to no sum, and otherwise 1.
    cdef double* answered
    cdef uint8_t[BAND_ROWS] has_gaps
    # In a row that `is_scaled`, the factor on each group's x. The cell after the known ones has the total's.
    cdef double* scales
    cdef uint8_t[BAND_ROWS] is_scaled
    cdef Sizes sizes
    # The weights of the rows that are not scaled, and 0 for the others.
    cdef double[BAND_ROWS] complete_weights
    cdef bint any_complete
    # By group: 1 if its answer is part of the total, and otherwise 0.
    cdef double* in_total
    cdef double* staged
    cdef void** adders
    cdef Py_ssize_t adder_count
    cdef Scratch scratch
    cdef tuple owned

    def __cinit__(
        self, Py_ssize_t groups, Py_ssize_t known, bint totalled, adders, Py_ssize_t start, Py_ssize_t stop
    ):
        cdef Adder adder
        cdef Py_ssize_t group
        self.groups, self.known, self.origin, self.owned = groups, known, start, tuple(adders)
        # A vector that starts at any group stays within its row.
        self.stride = in_strips(groups) + 8
        cdef Py_ssize_t cells = BAND_ROWS * self.stride
        self.scratch = Scratch(3 * cells + self.stride + STRIP * STAGED_ROWS)
        self.y, self.answered = self.scratch.cells, self.scratch.cells + cells
        self.scales = self.answered + cells
        self.in_total = self.scales + cells
        self.staged = self.in_total + self.stride
        for group in range(known):
            self.in_total[group] = totalled
        self.adders = <void**>zeroed(len(self.owned), sizeof(void*))
        for adder in self.owned:
            if adder is None:
                raise TypeError("None is no adder.")
            adder.start(self, stop - start)
            self.adders[self.adder_count] = <void*>adder
            self.adder_count += 1

    def __dealloc__(self):
        PyMem_Free(self.adders)

    cdef void add_tile(self, const Tile* tile) noexcept nogil:
        cdef Py_ssize_t adder, first = 0
        cdef bint taken, all_taken = True
        for adder in range(self.adder_count):
            taken = tile.exact and (<Adder>self.adders[adder]).add_exact(tile)
            (<Adder>self.adders[adder]).has_tile, all_taken = taken, all_taken and taken
        while first < tile.rows and not all_taken:
            self.rows = min(<Py_ssize_t>BAND_ROWS, tile.rows - first)
            self.first_row = tile.start + first - self.origin
            self.totals, self.weights = tile.totals + first, tile.weights + first
            self.dropped, self.tile, self.first = tile.dropped + first, tile, first
            self.turn(tile, first)
            self.mark_gaps(tile, first)
            for adder in range(self.adder_count):
                if not (<Adder>self.adders[adder]).has_tile:
                    (<Adder>self.adders[adder]).add(self)
            first += BAND_ROWS

    cdef void turn(self, const Tile* tile, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t strip, place, pair, row, rows = in_strips(self.rows), stride = self.stride
        cdef const Cells* cells
        cdef char* targets[2]
        cdef double* staged
        for strip in range(in_strips(self.groups) // STRIP):
            for place in range(min(<Py_ssize_t>STRIP, self.groups - strip * STRIP)):
                cells, staged = &tile.columns[strip * STRIP + place], self.staged + place * STAGED_ROWS
                if cells.wholes:
                    to_reals(<const int32_t*>cells.wholes + first, rows, staged)
                else:
                    to_reals(cells.reals + first, rows, staged)
            for pair in range(rows // 2):
                row = 2 * pair
                targets[0], targets[1] = <char*>(self.y + row * stride), <char*>(self.y + (row + 1) * stride)
                transpose_8(<const char*>(self.staged + row), 8 * STAGED_ROWS, targets, 8 * STRIP * strip)

    cdef void mark_gaps(self, const Tile* tile, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t column, row, rows = in_strips(self.rows), groups = self.groups
        cdef uint8_t[BAND_ROWS] has_gaps
        cdef const uint8_t* gaps
        cdef const Cells* columns = tile.columns
        cdef double* answered
        memset(has_gaps, 0, BAND_ROWS)
        for column in range(groups):
            if columns[column].has_gaps:
                gaps = columns[column].gaps + first
                for row in range(rows):
                    has_gaps[row] |= gaps[row]
        self.any_complete = False
        for row in range(rows):
            self.has_gaps[row] = has_gaps[row]
            self.is_scaled[row] = tile.is_scaled and tile.answers[first + row] < self.known
            self.complete_weights[row] = 0 if self.is_scaled[row] else self.weights[row]
            self.any_complete |= self.complete_weights[row] != 0
            if has_gaps[row]:
                answered = self.answered + row * self.stride
                for column in range(groups):
                    answered[column] = 1 - (columns[column].has_gaps & columns[column].gaps[first + row])
            if self.is_scaled[row]:
                self.scale(row, tile.asked[first + row], tile.answers[first + row])

    cdef void scale(self, Py_ssize_t row, double asked, double answers) noexcept nogil:
        cdef Py_ssize_t turn, group, cell = row * self.stride
        cdef Sizes sizes = self.sizes
        cdef double* scales = self.scales + cell
        for turn in range(self.groups // REAL_LANES + 1):
            group = turn * REAL_LANES
            store_reals(scales + group, scale_up(&sizes, spread(asked), load_reals(sizes.each + group)))
        if answers == 1:
            memset(self.answered + cell, 0, 8 * self.known)
            memset(self.y + cell, 0, 8 * self.known)


cdef inline double per_weight(double weight) noexcept nogil:
    """A row of weight 0 adds nothing, whatever its answers are capped at."""
    return 1 / weight if weight > 1e-300 else 0


cdef inline reals capped(reals y, const double* caps, double inverse_weight) noexcept nogil:
    return smaller(y, larger(spread(1), load_reals(caps) * spread(inverse_weight)))


cdef inline void add_to(double* out, reals vector) noexcept nogil:
    store_reals(out, load_reals(out) + vector)
