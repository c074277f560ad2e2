# Counting a column's large answers in every row, for as long as they are too rare for a sample to show.

cdef enum:
    TAILS = 3
    # A tail is given up for the next once it holds this many answers, and one more for each of so many rows.
    FREE_IN_TAIL = 24
    ROWS_AN_ANSWER = 4096
    SEARCHED_AT_ONCE = 64

# Each lies below a family of codes with the values around them: 8 and 9, 66 to 99, and 666 upwards.
cdef double[TAILS] TAIL_FLOORS = [4, 48, 496]


cdef inline Py_ssize_t first_reaching(
    const pattern* cells, Py_ssize_t stride, Py_ssize_t row, Py_ssize_t stop, uint64_t bits
) noexcept nogil:
    cdef Py_ssize_t turn
    cdef pattern cell, highest
    if stride == sizeof(pattern):
        while row + SEARCHED_AT_ONCE <= stop and highest_pattern(cells + row, SEARCHED_AT_ONCE) < bits:
            row += SEARCHED_AT_ONCE
    while row + STRIP <= stop:
        highest = 0
        for turn in range(STRIP):
            cell = (<const pattern*>(<const char*>cells + (row + turn) * stride))[0]
            highest = cell if cell > highest else highest
        if highest >= bits:
            break
        row += STRIP
    while row < stop and (<const pattern*>(<const char*>cells + row * stride))[0] < bits:
        row += 1
    return row


cdef Py_ssize_t next_from(double floor, const Place* place, Py_ssize_t row, Py_ssize_t stop) noexcept nogil:
    """The next row whose cell is at least `floor`, or is no valid answer."""
    cdef float single = <float>floor
    cdef uint64_t bits = <uint64_t>floor
    if place.kind == FLOATING:
        bits = (<uint64_t*>&floor)[0] if place.size == 8 else (<uint32_t*>&single)[0]
    if place.size == 4:
        return first_reaching(<const uint32_t*>place.data, place.stride, row, stop, bits)
    if place.size == 8:
        return first_reaching(<const uint64_t*>place.data, place.stride, row, stop, bits)
    if place.size == 2:
        return first_reaching(<const uint16_t*>place.data, place.stride, row, stop, bits)
    return first_reaching(<const uint8_t*>place.data, place.stride, row, stop, bits)


cdef inline void count_tail(
    Cells* cells,
    const Place* place,
    const Rule* rule,
    Py_ssize_t start,
    Py_ssize_t rows,
    const uint32_t* peaks,
    Py_ssize_t lanes,
    int64_t* bins,
) noexcept nogil:
    """A tile whose highest answer lies below the tail is not read again, nor a strip whose `peaks` do."""
    cdef Py_ssize_t strip, row = start, stop = start + rows
    cdef uint32_t pair
    cdef double value
    while row < start + rows and cells.tail < TAILS and cells.uncapped >= TAIL_FLOORS[cells.tail]:
        if peaks:
            strip = (row - start) // STRIP
            pair, stop = peaks[strip * lanes], start + (strip + 1) * STRIP
            if max(pair & 0xFFFF, pair >> 16) < <uint32_t>TAIL_FLOORS[cells.tail]:
                row = stop
                continue
        row = next_from(TAIL_FLOORS[cells.tail], place, row, stop)
        if row == stop:
            continue
        value = read_real(place, row)
        if value >= TAIL_FLOORS[cells.tail] and not is_code(value, rule):
            count_value(value, rule, bins)
            cells.in_tail += 1
            if cells.in_tail > FREE_IN_TAIL + (cells.rows_seen + row - start) // ROWS_AN_ANSWER:
                cells.tail, cells.in_tail = cells.tail + 1, 0
        row += 1
    cells.rows_seen += rows
