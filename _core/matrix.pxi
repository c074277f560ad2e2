# The one pass over the respondent matrix.

SHAPES = {"moments": MOMENTS, "counts": COUNTS, "exact_bins": EXACT_BINS, "bins": BINS, "of_a_bin": OF_A_BIN}

cdef enum:
    MIXED_AHEAD = 256


@cython.final
cdef class Matrix:
    """The known groups' columns, the hidden groups', any weights, and any that add up to a degree."""

    cdef Layout layout
    cdef InRows in_rows
    cdef Rule* rules
    cdef double* codes
    cdef Sizes sizes
    cdef Scratch padded_sizes
    cdef Py_ssize_t known, groups, weight_column
    # A row's total adds these columns: the degrees', or else the known groups'.
    cdef Py_ssize_t first_totalled, last_totalled

    def __cinit__(
        self,
        list columns,
        const double[::1] caps,
        const double[:, ::1] codes,
        *,
        Py_ssize_t known,
        bint weighted,
        Py_ssize_t degree_columns,
        bint known_is_zero,
        bint hidden_is_zero,
        const double[::1] sizes=None,
    ):
        cdef Py_ssize_t column, slot
        cdef const Place* place
        cdef Rule* rule
        cdef double code
        self.layout = Layout(columns)
        self.known, self.groups = known, caps.shape[0]
        if not (0 <= known <= self.groups and codes.shape[0] == len(columns) < SMALL):
            raise ValueError("The caps or the codes do not fit the columns.")
        if degree_columns < 0 or len(columns) != self.groups + weighted + degree_columns:
            raise ValueError("The columns do not fit their roles.")
        if sizes is not None and not (0 < known == sizes.shape[0] and min(sizes) > 0):
            raise ValueError("The sizes do not fit the known groups.")
        if sizes is not None and not degree_columns:
            self.padded_sizes = padded(sizes, self.groups + 2 * STRIP, 0)
            self.sizes = Sizes(self.padded_sizes.cells, 0, min(sizes))
            for column in range(known):
                self.sizes.total += sizes[column]
        self.weight_column = self.groups if weighted else -1
        self.first_totalled = self.groups + weighted if degree_columns else 0
        self.last_totalled = (len(columns) if degree_columns else known) - 1
        if not weighted:
            self.in_rows = plan_in_rows(self.layout, self.first_totalled, self.last_totalled)
        self.rules = <Rule*>zeroed(len(columns), sizeof(Rule))
        self.codes = <double*>zeroed(len(columns) * codes.shape[1], sizeof(double))
        for column in range(len(columns)):
            rule, place = &self.rules[column], &self.layout.places[column]
            rule.cap = caps[column] if column < self.groups else INFINITY
            rule.codes = self.codes + column * codes.shape[1]
            rule.lowest_code = INFINITY
            rule.gap = DROPS_ROW
            if column < known:
                rule.gap = COUNTS_ZERO if known_is_zero else DROPS_ROW if sizes is None else DROPS_CELL
            elif column < self.groups:
                rule.gap = COUNTS_ZERO if hidden_is_zero else DROPS_CELL
            elif column != self.weight_column and degree_columns > 1 and known_is_zero:
                rule.gap = COUNTS_ZERO
            for slot in range(codes.shape[1]):
                code = codes[column, slot] + 0.0
                if place.kind == FLOATING and place.size == 4:
                    code = <float>code
                if not isnan(code):
                    self.codes[column * codes.shape[1] + rule.code_count] = code
                    rule.code_count += 1
                    rule.lowest_code = code if 0 <= code < rule.lowest_code else rule.lowest_code

    def __dealloc__(self):
        PyMem_Free(self.rules)
        PyMem_Free(self.codes)

    def add_up(
        self,
        Py_ssize_t start,
        Py_ssize_t stop,
        double[:, ::1] sums,
        int64_t[:, ::1] counts,
        double[::1] maxima,
        int64_t[:, ::1] bins=None,
        Py_ssize_t first_sampled=0,
        Py_ssize_t step=1,
        adders=(),
        int64_t[:, ::1] tails=None,
    ):
        cdef Band band = None
        cdef Scratch space = None
        cdef Py_ssize_t column, slot = 0, width = self.layout.width
        cdef int64_t[3] special_rows = [0, 0, 0]
        cdef Tile tile
        cdef const uint32_t* peaks
        cdef bint sampling = bins is not None, with_tails = tails is not None
        self.check_rows(start, stop)
        if (sums.shape[0], sums.shape[1], counts.shape[0], counts.shape[1], maxima.shape[0]) != (
            MOMENTS, self.groups, COUNTS, width, width
        ):
            raise ValueError("An output has the wrong shape.")
        if sampling and not (
            bins.shape[0] == self.groups and bins.shape[1] == BINS and step > 0 and first_sampled >= start
        ):
            raise ValueError("The bins or the sampled rows are wrong.")
        if with_tails and (tails.shape[0], tails.shape[1]) != (self.groups, BINS):
            raise ValueError("The tails have the wrong shape.")
        if adders:
            band = Band(self.groups, self.known, self.is_totalled(0), adders, start, stop)
            band.sizes = self.sizes
        elif self.in_rows is not None:
            space = Scratch(self.in_rows.space(self.layout.tile_rows) // 2)
        # Where one tile has gaps or large answers, the next is likely to have them too.
        cdef bint in_place = space is not None
        open_tile(&tile, self.layout)
        with nogil:
            while start < stop:
                in_place = in_place and self.add_in_rows(&tile, start, stop, space.cells, special_rows)
                if not in_place:
                    self.load(&tile, start, stop)
                    self.add_tile(&tile, special_rows)
                if band is not None:
                    self.weigh(&tile)
                    band.add_tile(&tile)
                if with_tails:
                    for column in range(self.groups):
                        peaks = NULL
                        if in_place:
                            peaks = self.in_rows.peaks(<uint32_t*>space.cells, 0) + self.in_rows.lanes[column]
                            slot = self.in_rows.vectors * WHOLE_LANES
                        count_tail(
                            &tile.columns[column], &self.layout.places[column], &self.rules[column],
                            start, tile.rows, peaks, slot, &tails[column, 0],
                        )
                start += tile.rows
                if sampling and first_sampled < start:
                    for column in range(self.groups):
                        self.sample(column, first_sampled, start, step, &bins[column, 0])
                    first_sampled += (start - first_sampled + step - 1) // step * step
            for column in range(width):
                maxima[column] = tile.columns[column].maximum
                for slot in range(COUNTS):
                    counts[slot, column] = tile.columns[column].counts[slot]
            for column in range(self.groups):
                for slot in range(MOMENTS):
                    sums[slot, column] = sum_lanes(lanes_of(&tile, column) + slot * ACCUMULATORS)
                sums[WEIGHT, column] += sum_lanes(lanes_of(&tile, self.groups)) * self.shares_weights(column)
        weight = sum_lanes(lanes_of(&tile, self.groups))
        free(tile.memory)
        for adder in adders:
            (<Adder>adder).finish()
        return special_rows[0], special_rows[1], special_rows[2], weight

    def read(self, Py_ssize_t start, double[:, ::1] answers, double[::1] weights, double[::1] predictor):
        cdef Py_ssize_t column, row, done = 0, rows = answers.shape[0]
        cdef const Cells* cells
        cdef Tile tile
        self.check_rows(start, start + rows)
        if (answers.shape[1], weights.shape[0], predictor.shape[0]) != (self.groups, rows, rows):
            raise ValueError("An output has the wrong shape.")
        open_tile(&tile, self.layout)
        with nogil:
            while done < rows:
                self.load(&tile, start + done, start + rows)
                self.weigh(&tile)
                for row in range(tile.rows):
                    weights[done + row] = tile.weights[row]
                    predictor[done + row] = NAN if tile.dropped[row] else tile.totals[row]
                for column in range(self.groups):
                    cells = &tile.columns[column]
                    copy_as_reals(cells, tile.rows, tile.group_weights)
                    for row in range(tile.rows):
                        answers[done + row, column] = (
                            NAN if cells.has_gaps and cells.gaps[row] else tile.group_weights[row]
                        )
                done += tile.rows
        free(tile.memory)

    def mix(self, const int64_t[::1] rows, const int64_t[::1] columns, double[::1] out):
        cdef Py_ssize_t turn, row, count = rows.shape[0]
        cdef const Place* place
        cdef double value, factor
        if out.shape[0] != count:
            raise ValueError("The output has the wrong shape.")
        for row in range(count):
            if not 0 <= rows[row] < self.layout.rows:
                raise IndexError(f"There is no row {rows[row]}.")
            out[row] = 0
        for turn in range(columns.shape[0]):
            if not 0 <= columns[turn] < self.layout.width:
                raise IndexError(f"There is no column {columns[turn]}.")
            place, factor = &self.layout.places[columns[turn]], cos(turn + 1)
            for row in range(count):
                prefetch(<uintptr_t>place.data + rows[min(row + <int>MIXED_AHEAD, count - 1)] * place.stride)
                value = read_real(place, rows[row])
                out[row] += (value if value > -1 else -1) * factor

    cdef check_rows(self, Py_ssize_t start, Py_ssize_t stop):
        if not 0 <= start <= stop <= self.layout.rows:
            raise IndexError(f"Rows {start} to {stop} are not among {self.layout.rows}.")

    cdef inline bint shares_weights(self, Py_ssize_t column) noexcept nogil:
        return self.rules[column].gap != DROPS_CELL

    cdef inline bint is_totalled(self, Py_ssize_t column) noexcept nogil:
        return self.first_totalled <= column <= self.last_totalled

    cdef void load(self, Tile* tile, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Clean the next tile, and add each row's known answers: the whole ones apart from the others."""
        cdef Py_ssize_t column, row
        cdef Cells* cells
        cdef const char* raw
        cdef Ahead ahead
        tile.start, tile.rows = start, min(stop - start, self.layout.tile_rows)
        tile.padded = in_strips(tile.rows)
        tile.any_dropped = tile.weighed = tile.is_scaled = False
        memset(tile.dropped, 0, tile.padded)
        memset(tile.whole_totals, 0, 4 * tile.padded)
        memset(tile.totals, 0, 8 * tile.padded)
        if tile.rows == tile.padded:
            self.layout.transpose(start, tile.rows, tile.targets)
        for column in range(self.layout.width):
            cells = &tile.columns[column]
            raw = self.layout.contiguous(column, start, tile.rows, cells.gathered)
            clean_column(tile, cells, raw, &self.layout.places[column], &self.rules[column])
            ahead = self.layout.ahead(column, TOTALLING, start + tile.rows)
            if not self.is_totalled(column):
                only_prefetch(tile.padded, ahead)
            elif cells.wholes:
                add_column(cells.wholes, tile.padded, ahead, tile.whole_totals)
            else:
                add_column(cells.reals, tile.padded, ahead, tile.totals)
            if cells.has_gaps and self.sizes.each and column < self.known:
                leave_unasked(tile, cells.gaps, &self.sizes, column, self.known)
        for row in range(tile.rows if tile.is_scaled else 0):
            if not tile.answers[row]:
                tile.dropped[row] = tile.any_dropped = True

    cdef void weigh(self, Tile* tile) noexcept nogil:
        """Finish the totals and the weights, which are 0 in dropped rows and in the padding."""
        cdef Py_ssize_t row, rows = tile.rows
        cdef double* totals = tile.totals
        cdef double* weights = tile.weights
        cdef const int32_t* whole_totals = <const int32_t*>tile.whole_totals
        if tile.weighed:
            return
        tile.weighed = True
        for row in range(rows):
            totals[row] += whole_totals[row]
        if self.weight_column >= 0:
            copy_as_reals(&tile.columns[self.weight_column], rows, weights)
        else:
            for row in range(rows):
                weights[row] = 1
        memset(weights + rows, 0, 8 * (tile.padded - rows))
        if tile.any_dropped:
            drop_weights(weights, tile.dropped, rows, weights)
        # A row's only answer gives its own group no degree.
        for row in range(tile.padded if tile.is_scaled else 0):
            tile.known_weights[row] = weights[row] if tile.answers[row] > 1 else 0

    cdef bint is_exact(self, const Tile* tile) noexcept nogil:
        """Whether every sum of products over this tile fits 32 bits."""
        cdef Py_ssize_t column
        cdef double highest = 0, highest_total
        if self.weight_column >= 0:
            return False
        for column in range(self.layout.width):
            if not tile.columns[column].wholes:
                return False
            highest = max(highest, tile.columns[column].highest)
        highest_total = highest_pattern(<const uint32_t*>tile.whole_totals, tile.padded)
        return fits_32_bits(tile.rows, highest, highest_total)

    cdef bint add_in_rows(
        self, Tile* tile, Py_ssize_t start, Py_ssize_t stop, void* space, int64_t* special_rows
    ) noexcept nogil:
        """Add the next tile if it is exact and needs no cleaning. Otherwise add nothing, and return False."""
        cdef Py_ssize_t column, lanes = self.in_rows.vectors * WHOLE_LANES, rows = self.layout.tile_rows
        cdef const uint32_t* found
        cdef double own, highest = 0, bound = 0
        if start + rows > stop or not self.in_rows.add_up(start, rows, <uint32_t*>space, tile.whole_totals):
            return False
        for column in range(self.layout.width):
            found = <uint32_t*>space + self.in_rows.lanes[column]
            own = tile.columns[column].uncapped = max(found[0] & 0xFFFF, found[0] >> 16)
            if own > self.rules[column].cap or own >= self.rules[column].lowest_code:
                return False
            highest, bound = max(highest, own), bound + own * self.is_totalled(column)
        own = highest_pattern(<const uint32_t*>tile.whole_totals, rows)
        if bound >= 2 * SMALL or not fits_32_bits(rows, highest, own):
            return False
        cdef TotalSums over_totals = sum_totals(tile.whole_totals, rows)
        cdef double* sums
        tile.rows = rows
        special_rows[2] += count_zeros(tile.whole_totals, rows)
        lanes_of(tile, self.groups)[0] += rows
        for column in range(self.layout.width):
            tile.columns[column].maximum = max(tile.columns[column].maximum, tile.columns[column].uncapped)
        for column in range(self.groups):
            found, sums = <uint32_t*>space + self.in_rows.lanes[column], lanes_of(tile, column)
            if not self.shares_weights(column):
                sums[WEIGHT] += rows
            expand_moments(
                over_totals, found[lanes], found[2 * lanes], found[3 * lanes], self.is_totalled(column), sums
            )
        return True

    cdef void add_tile(self, Tile* tile, int64_t* special_rows) noexcept nogil:
        cdef Py_ssize_t column, rows = tile.padded
        cdef bint leave_out, exact = self.is_exact(tile)
        cdef const Cells* cells
        cdef const double* weights
        cdef const double* totals = tile.totals
        cdef double* x = tile.degrees
        cdef double* lanes
        cdef double weight = tile.rows
        cdef TotalSums over_totals
        cdef Ahead ahead
        tile.exact = exact
        if exact:
            over_totals = sum_totals(tile.whole_totals, rows)
            special_rows[2] += count_zeros(tile.whole_totals, tile.rows)
        else:
            self.weigh(tile)
            count_special_rows(tile, special_rows)
            weight = total_of(tile.weights, rows)
        lanes_of(tile, self.groups)[0] += weight
        for column in range(self.groups):
            cells, lanes, weights = &tile.columns[column], lanes_of(tile, column), tile.weights
            leave_out = self.is_totalled(column)
            ahead = self.layout.ahead(column, SUMMING, tile.start + tile.rows)
            if tile.is_scaled:
                if cells.wholes:
                    scale_degrees(cells.wholes, tile.totals, tile.asked, rows, self.sizes, column, x)
                else:
                    scale_degrees(cells.reals, tile.totals, tile.asked, rows, self.sizes, column, x)
                totals, leave_out = x, False
                if column < self.known:
                    weights = tile.known_weights
            if cells.has_gaps:
                drop_weights(weights, cells.gaps, rows, tile.group_weights)
                weights = tile.group_weights
            if not self.shares_weights(column):
                lanes[WEIGHT] += weight if weights == tile.weights else total_of(weights, rows)
            if exact:
                add_exact_moments(cells.wholes, tile.whole_totals, over_totals, rows, leave_out, ahead, lanes)
            elif cells.wholes:
                add_moments(cells.wholes, totals, weights, rows, leave_out, ahead, lanes)
            else:
                add_moments(cells.reals, totals, weights, rows, leave_out, ahead, lanes)

    cdef void sample(
        self, Py_ssize_t column, Py_ssize_t row, Py_ssize_t stop, Py_ssize_t step, int64_t* bins
    ) noexcept nogil:
        cdef const Place* place = &self.layout.places[column]
        while row < stop:
            count_value(read_real(place, row), &self.rules[column], bins)
            row += step


cdef inline bint fits_32_bits(Py_ssize_t rows, double highest, double highest_total) noexcept nogil:
    return highest_total < SMALL and rows * highest * max(highest, highest_total) < 4294967296.0


cdef inline double* lanes_of(const Tile* tile, Py_ssize_t column) noexcept nogil:
    return tile.lanes + column * MOMENTS * ACCUMULATORS


cdef inline double total_of(const double* cells, Py_ssize_t rows) noexcept nogil:
    cdef double[ACCUMULATORS] lanes
    memset(lanes, 0, sizeof(lanes))
    add_lanes(cells, rows, lanes)
    return sum_lanes(lanes)


cdef inline int32_t count_zeros(const uint32_t* totals, Py_ssize_t rows) noexcept nogil:
    cdef int32_t zeros = 0
    cdef Py_ssize_t row
    for row in range(rows):
        zeros += totals[row] == 0
    return zeros


cdef inline void count_special_rows(const Tile* tile, int64_t* counts) noexcept nogil:
    """Rows that are dropped, kept with no weight, and kept with a total of 0."""
    cdef int64_t dropped = 0, weightless = 0, empty = 0
    cdef Py_ssize_t row
    for row in range(tile.rows):
        dropped += tile.dropped[row]
        weightless += tile.weights[row] == 0
        empty += (tile.totals[row] == 0) & (tile.dropped[row] == 0)
    counts[0] += dropped
    counts[1] += weightless - dropped
    counts[2] += empty
