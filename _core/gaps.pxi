# Sums with each known group held out, for the rows in which some known answers are missing.
# Each such row has a scale of its own for each pair of groups, so no product of answers gives them.

cdef enum:
    # These rows wait until they fill a band, however few they are among the complete ones.
    WAITING_ROWS = 64
    # The sums that hold no degree, and then Σwy of the complete rows alone.
    PLAIN_WEIGHT = 0, PLAIN_Y, PLAIN_YY, PLAIN_CAPPED_Y, PLAIN_CAPPED_YY, COMPLETE_Y, PLAIN_SUMS

# A waiting row as one of its answered groups sees it. `rest` and `asked` are without that group.
cdef struct Answer:
    double rest, asked, w, wy, capped_wy
    # The row's answers, and a stride later the sizes of the groups that it answered.
    const double* cells


cdef inline void add_scaled_pairs(
    bint bounded,
    const Answer* answers,
    Py_ssize_t count,
    Py_ssize_t first,
    Py_ssize_t stride,
    reals floors,
    reals* sums,
) noexcept nogil:
    """Of z, the other answers over their groups' sizes. One division gives both z and 1 / max(z, floor)."""
    cdef reals rest, asked, raised, inverse, z, wz
    cdef reals x = spread(0), xx = spread(0), xy = spread(0), capped_xy = spread(0), share = spread(0)
    cdef const Answer* one
    cdef Py_ssize_t row
    for row in range(count):
        one = answers + row
        rest = spread(one.rest) - load_reals(one.cells + first)
        asked = spread(one.asked) - load_reals(one.cells + stride + first)
        if bounded:
            raised = larger(rest, floors * asked)
            inverse = spread(1) / (asked * raised)
            z = raised * inverse * rest
            capped_xy = capped_xy + spread(one.capped_wy) * z
            share = share + spread(one.capped_wy) * asked * (asked * inverse)
        else:
            z = rest / asked
        wz = spread(one.w) * z
        x, xx, xy = x + wz, xx + wz * z, xy + spread(one.wy) * z
    sums[X], sums[XX], sums[XY], sums[CAPPED_XY], sums[CAPPED_SHARE] = x, xx, xy, capped_xy, share


cdef class ScaledPairs(Adder):
    cdef double[:, :, ::1] out
    cdef double[::1] complete
    cdef const double[::1] given_caps
    cdef const double[:, ::1] given_floors
    cdef Scratch caps, floors, plain, cells
    cdef double[WAITING_ROWS] weights, inverse_weights, totals, asked
    cdef Py_ssize_t known, stride, waiting
    cdef bint bounded
    cdef Sizes sizes

    def __cinit__(
        self,
        double[:, :, ::1] out not None,
        double[::1] complete not None,
        const double[::1] caps not None,
        const double[:, ::1] floors not None,
        *,
        bint bounded,
    ):
        self.out, self.complete, self.given_caps, self.given_floors = out, complete, caps, floors
        self.bounded = bounded

    cdef int start(self, Band band, Py_ssize_t rows) except -1:
        cdef Py_ssize_t j, k, stride = band.stride, known = band.known
        sides = {self.out.shape[1], self.out.shape[2], self.complete.shape[0], self.given_caps.shape[0]}
        sides |= {self.given_floors.shape[0], self.given_floors.shape[1]}
        if sides != {known} or self.out.shape[0] != TERM_COUNT:
            raise ValueError("An output, the caps or the floors have the wrong shape.")
        self.known, self.stride, self.waiting = known, stride, 0
        self.caps, self.floors = padded(self.given_caps, stride, 0), Scratch(known * stride)
        self.plain, self.cells = Scratch(PLAIN_SUMS * stride), Scratch(2 * WAITING_ROWS * stride)
        for k in range(known):
            for j in range(stride):
                self.floors.cells[k * stride + j] = self.given_floors[j, k] if j < known else 1
        return 0

    cdef void add(self, Band band) noexcept nogil:
        cdef Py_ssize_t row
        self.sizes = band.sizes
        for row in range(band.rows):
            if not band.weights[row]:
                continue
            if not band.is_scaled[row]:
                self.add_plain(band, row)
            elif band.tile.answers[band.first + row] > 2:
                self.add_plain(band, row)
                self.keep(band, row)
            else:
                self.add_two_answers(band, row)

    cdef void add_plain(self, Band band, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t turn, group, stride = self.stride
        cdef const double* answers = band.y + row * stride
        cdef const double* answered = band.answered + row * stride if band.is_scaled[row] else NULL
        cdef const double* caps = self.caps.cells
        cdef double* out = self.plain.cells
        cdef double weight = band.weights[row], inverse = per_weight(weight)
        cdef reals y, w = spread(weight)
        for turn in range((self.known + REAL_LANES - 1) // REAL_LANES):
            group = turn * REAL_LANES
            y = load_reals(answers + group)
            if answered:
                add_to(out + PLAIN_WEIGHT * stride + group, w * load_reals(answered + group))
            else:
                add_to(out + PLAIN_WEIGHT * stride + group, w)
                add_to(out + COMPLETE_Y * stride + group, w * y)
            add_to(out + PLAIN_Y * stride + group, w * y)
            add_to(out + PLAIN_YY * stride + group, w * y * y)
            y = capped(y, caps + group, inverse)
            add_to(out + PLAIN_CAPPED_Y * stride + group, w * y)
            add_to(out + PLAIN_CAPPED_YY * stride + group, w * y * y)

    cdef void add_two_answers(self, Band band, Py_ssize_t row) noexcept nogil:
        """If one of the two is held out, the other has no degree. So only the unanswered groups count."""
        cdef Py_ssize_t j, k
        cdef const double* answered = band.answered + row * self.stride
        cdef const double* sizes = self.sizes.each
        cdef double x, y, cut, z, w = band.weights[row], asked = band.tile.asked[band.first + row]
        for k in range(self.known):
            if not answered[k]:
                continue
            y = band.y[row * self.stride + k]
            cut = min(y, max(1.0, self.caps.cells[k] * per_weight(w)))
            z = (band.totals[row] - y) / max(asked - sizes[k], self.sizes.least)
            for j in range(self.known):
                if answered[j]:
                    continue
                x = z * (self.sizes.total - sizes[k] - sizes[j])
                self.out[<int>WEIGHT, k, j] += w
                self.out[<int>X, k, j] += w * x
                self.out[<int>XX, k, j] += w * x * x
                self.out[<int>Y, k, j] += w * y
                self.out[<int>XY, k, j] += w * x * y
                self.out[<int>YY, k, j] += w * y * y
                self.out[<int>CAPPED_Y, k, j] += w * cut
                self.out[<int>CAPPED_XY, k, j] += w * cut * x
                self.out[<int>CAPPED_YY, k, j] += w * cut * cut
                self.out[<int>CAPPED_SHARE, k, j] += w * cut / max(x, self.floors.cells[k * self.stride + j])

    cdef void keep(self, Band band, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t turn, group, place = self.waiting, stride = self.stride
        cdef double* cells = self.cells.cells + 2 * place * stride
        self.weights[place], self.inverse_weights[place] = band.weights[row], per_weight(band.weights[row])
        self.totals[place], self.asked[place] = band.totals[row], band.tile.asked[band.first + row]
        memcpy(cells, band.y + row * stride, 8 * self.known)
        for turn in range((self.known + REAL_LANES - 1) // REAL_LANES):
            group = turn * REAL_LANES
            store_reals(
                cells + stride + group,
                load_reals(band.answered + row * stride + group) * load_reals(self.sizes.each + group),
            )
        self.waiting += 1
        if self.waiting == WAITING_ROWS:
            self.add_waiting()

    cdef void add_waiting(self) noexcept nogil:
        cdef Answer[WAITING_ROWS] answers
        cdef reals[TERM_COUNT] sums
        cdef reals scale, floors
        cdef Py_ssize_t k, row, count, turn, j, lanes, known = self.known, stride = self.stride
        cdef const double* cells
        cdef double w, y, cut, size
        for k in range(known if self.waiting else 0):
            count, size = 0, self.sizes.each[k]
            for row in range(self.waiting):
                cells = self.cells.cells + 2 * row * stride
                w, y = self.weights[row], cells[k]
                cut = min(y, max(1.0, self.caps.cells[k] * self.inverse_weights[row]))
                answers[count] = Answer(
                    self.totals[row] - y, self.asked[row] - size, w, w * y, w * cut, cells
                )
                count += cells[stride + k] > 0
            for turn in range((known + REAL_LANES - 1) // REAL_LANES if count else 0):
                j = turn * REAL_LANES
                lanes = min(<Py_ssize_t>REAL_LANES, known - j)
                scale = spread(self.sizes.total - size) - load_reals(self.sizes.each + j)
                if self.bounded:
                    floors = load_reals(self.floors.cells + k * stride + j) / scale
                    add_scaled_pairs(True, answers, count, j, stride, floors, sums)
                    add_first(&self.out[<int>CAPPED_XY, k, j], lanes, sums[CAPPED_XY] * scale)
                    add_first(&self.out[<int>CAPPED_SHARE, k, j], lanes, sums[CAPPED_SHARE] / scale)
                else:
                    add_scaled_pairs(False, answers, count, j, stride, scale, sums)
                add_first(&self.out[<int>X, k, j], lanes, sums[X] * scale)
                add_first(&self.out[<int>XX, k, j], lanes, sums[XX] * scale * scale)
                add_first(&self.out[<int>XY, k, j], lanes, sums[XY] * scale)
        self.waiting = 0

    cdef void finish(self) noexcept:
        cdef Py_ssize_t j, k, term
        cdef int[5] terms = [WEIGHT, Y, YY, CAPPED_Y, CAPPED_YY]
        self.add_waiting()
        for k in range(self.known):
            self.complete[k] += self.plain.cells[COMPLETE_Y * self.stride + k]
            for term in range(5):
                for j in range(self.known):
                    self.out[terms[term], k, j] += self.plain.cells[term * self.stride + k]
            for term in range(TERM_COUNT):
                self.out[term, k, k] = 0
