# The hidden groups' sums by cell, which is a domain within a unit, and their reports by domain.


cdef class ByCell(Adder):
    cdef const int64_t[::1] cells, domains
    cdef int64_t[::1] rows
    cdef double[:, ::1] out, reporters, squares, blanks, counted
    cdef double[:, :, ::1] largest
    cdef bint with_x, with_blanks, with_counted
    cdef double scale

    def __cinit__(
        self,
        const int64_t[::1] cells not None,
        const int64_t[::1] domains not None,
        double[:, ::1] out not None,
        int64_t[::1] rows not None,
        double[:, ::1] reporters not None,
        double[:, ::1] squares not None,
        double[:, :, ::1] largest not None,
        *,
        bint with_x,
        double scale=1,
        double[:, ::1] blanks=None,
        double[:, ::1] counted=None,
    ):
        self.blanks, self.with_blanks = blanks, blanks is not None
        self.counted, self.with_counted = counted, counted is not None
        self.cells, self.domains, self.out, self.rows = cells, domains, out, rows
        self.reporters, self.squares, self.largest = reporters, squares, largest
        self.with_x, self.scale = with_x, scale
        check_keys(cells, out)
        check_keys(domains, reporters)

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        cdef Py_ssize_t hidden = band.groups - band.known
        heights = {self.rows.shape[0], self.reporters.shape[0], self.squares.shape[0], self.largest.shape[0]}
        widths = {self.reporters.shape[1], self.squares.shape[1], self.largest.shape[2], hidden}
        if self.with_blanks:
            heights.add(self.blanks.shape[0])
            widths.add(self.blanks.shape[1] - 1)
        if self.with_counted:
            heights.add(self.counted.shape[0])
            widths.add(self.counted.shape[1] - band.known + hidden)
        if len(heights) > 1 or len(widths) > 1 or not self.largest.shape[1]:
            raise ValueError("An output has the wrong shape.")
        if self.out.shape[1] != 2 + (2 if self.with_x else 1) * hidden:
            raise ValueError("An output has the wrong shape.")
        if (self.cells.shape[0], self.domains.shape[0]) != (rows, rows):
            raise ValueError("The keys do not fit the rows.")
        return 0

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t row, group, domain, first, hidden = band.groups - band.known
        cdef double weight, scaled, degree, report
        cdef bint is_gap
        cdef const Cells* column
        cdef double* out
        for row in range(band.rows):
            if band.dropped[row]:
                continue
            out, domain = &self.out[self.cells[band.first_row + row], 0], self.domains[band.first_row + row]
            weight, first = band.weights[row], row * band.stride + band.known
            scaled = weight * band.scales[first] if band.is_scaled[row] else weight
            degree = scaled * band.totals[row]
            for group in range(band.known if self.with_counted else 0):
                column = &band.tile.columns[group]
                is_gap = column.has_gaps & column.gaps[band.first + row]
                self.counted[domain, group] += scaled * (1 - is_gap)
            if self.with_blanks:
                self.blanks[domain, 0] += weight == 0
            self.rows[domain] += 1
            out[0] += weight
            out[1] += degree
            for group in range(hidden):
                report = weight * band.y[first + group]
                out[2 + group] += report
                is_gap = band.has_gaps[row] and not band.answered[first + group]
                if self.with_blanks:
                    self.blanks[domain, 1 + group] += is_gap or weight == 0
                if self.with_x and not is_gap:
                    out[2 + hidden + group] += degree
                report /= self.scale
                self.reporters[domain, group] += report > 0
                self.squares[domain, group] += report * report
                rank(report, &self.largest[domain, 0, group], self.largest.shape[1], hidden)
