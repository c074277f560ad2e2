# What the plots need: each group's answers in bins of the degree, and each row's total.

cdef enum:
    RESPONDENTS, REPORTERS, BIN_WEIGHT, BIN_X, BIN_Y, OF_A_BIN

cdef enum:
    # A double's exponent and the first six bits of its fraction name a span, which holds at most one edge.
    SPAN_SHIFT = 46


cdef inline int64_t span_of(double value) noexcept nogil:
    return (<int64_t*>&value)[0] >> SPAN_SHIFT


cdef class ByDegree(Adder):
    cdef const double[::1] means
    cdef double[:, :, ::1] out
    # For each span from the first edge's on: the bin that it starts in, and the edge that ends that bin.
    cdef Scratch bins, edges
    cdef int64_t first_span, last_span

    def __cinit__(
        self,
        const double[::1] means not None,
        const double[::1] edges not None,
        double[:, :, ::1] out not None,
    ):
        cdef Py_ssize_t span, edge, count = edges.shape[0]
        if (out.shape[0], out.shape[1], out.shape[2]) != (means.shape[0], count + 1, OF_A_BIN) or not count:
            raise ValueError("The output has the wrong shape.")
        for edge in range(count):
            if not (edges[edge] > 0 and (not edge or span_of(edges[edge]) > span_of(edges[edge - 1]))):
                raise ValueError("The edges must be positive, and rise by over 1/64 each.")
        self.means, self.out, edge = means, out, 0
        self.first_span, self.last_span = span_of(edges[0]) - 1, span_of(edges[count - 1]) + 1
        self.bins = Scratch(self.last_span - self.first_span + 1)
        self.edges = Scratch(self.last_span - self.first_span + 1)
        for span in range(self.last_span - self.first_span + 1):
            edge += edge < count and span_of(edges[edge]) < self.first_span + span
            (<int64_t*>self.bins.cells)[span] = edge
            self.edges.cells[span] = edges[edge] if edge < count else NAN

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        if self.means.shape[0] != band.groups:
            raise ValueError("The means do not fit the groups.")
        return 0

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t row, group, cell, span, first = self.first_span, last = self.last_span
        cdef const int64_t* bins = <int64_t*>self.bins.cells
        cdef const double* edges = self.edges.cells
        cdef double[BAND_ROWS] x, ratios
        cdef double w, y, mean
        cdef double* of_group
        cdef double* sums
        for group in range(band.groups):
            mean, of_group = self.means[group], &self.out[group, 0, 0]
            for row in range(band.rows):
                cell = row * band.stride + group
                x[row] = band.totals[row] - band.y[cell] * band.in_total[group]
                if band.is_scaled[row]:
                    x[row] *= band.scales[cell]
            for row in range(band.rows):
                ratios[row] = x[row] / mean
            for row in range(band.rows):
                cell = row * band.stride + group
                w, y = band.weights[row], band.y[cell]
                if band.has_gaps[row]:
                    w *= band.answered[cell]
                span = min(max(span_of(ratios[row]), first), last) - first
                sums = of_group + OF_A_BIN * (bins[span] + (ratios[row] >= edges[span]))
                sums[RESPONDENTS] += w > 0
                sums[REPORTERS] += w * y > 0
                sums[BIN_WEIGHT] += w
                sums[BIN_X] += w * x[row]
                sums[BIN_Y] += w * y


cdef class Totals(Adder):
    cdef double[::1] totals, weights

    def __cinit__(self, double[::1] totals not None, double[::1] weights not None):
        self.totals, self.weights = totals, weights

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        if (self.totals.shape[0], self.weights.shape[0]) != (rows, rows):
            raise ValueError("An output has the wrong shape.")
        return 0

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t row
        cdef double total
        for row in range(band.rows):
            total = NAN if band.dropped[row] else band.totals[row]
            if band.is_scaled[row]:
                total = total * band.sizes.total / band.tile.asked[band.first + row]
            self.totals[band.first_row + row], self.weights[band.first_row + row] = total, band.weights[row]
