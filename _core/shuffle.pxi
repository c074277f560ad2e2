# The bootstrap's draws, and a fixed shuffle by position alone, so that any machine can shuffle its own rows.

cdef enum:
    ROUNDS = 4
    ROWS_AT_ONCE = 512


cdef inline uint64_t permute(uint64_t value, uint64_t half_bits, uint64_t key) noexcept nogil:
    """A Feistel network over the numbers below 4 ** half_bits."""
    cdef uint64_t multiplier = 0x9E3779B97F4A7C15ULL
    cdef uint64_t turn, mixed, left = value >> half_bits, right = value - (left << half_bits)
    for turn in range(1, ROUNDS + 1):
        mixed = (right + (key << 36) + (turn << 32)) * multiplier
        mixed = (mixed ^ (mixed >> 29)) * multiplier >> 32
        left, right = right, left ^ (mixed - (mixed >> half_bits << half_bits))
    return (left << half_bits) | right


cdef inline int half_bits_of(uint64_t length) noexcept nogil:
    cdef int half_bits = 1
    while half_bits < 32 and (length - 1) >> (2 * half_bits):
        half_bits += 1
    return half_bits


def shuffle(const int64_t[::1] ranks, const int64_t[::1] lengths, const int64_t[::1] lists, int64_t[::1] out):
    cdef Py_ssize_t row, first = 0, turn, waiting, beyond, rows = ranks.shape[0]
    # Of the rows that have no place yet, side by side so that vectors can permute them.
    cdef uint64_t[ROWS_AT_ONCE] unplaced, places, keys, halves
    cdef uint8_t[::1] half_bits = bytearray(lengths.shape[0] + 1)
    if (lists.shape[0], out.shape[0]) != (rows, rows):
        raise ValueError("The shapes do not fit.")
    for row in range(rows):
        if not (0 <= lists[row] < lengths.shape[0] and 0 <= ranks[row] < lengths[lists[row]]):
            raise IndexError(f"List {lists[row]} has no rank {ranks[row]}.")
    with nogil:
        for turn in range(lengths.shape[0]):
            half_bits[turn] = half_bits_of(lengths[turn])
        while first < rows:
            waiting = min(<Py_ssize_t>ROWS_AT_ONCE, rows - first)
            for turn in range(waiting):
                row = first + turn
                unplaced[turn], places[turn] = row, ranks[row]
                keys[turn], halves[turn] = lists[row], half_bits[lists[row]]
            first += waiting
            # Rows that land beyond the end wait for the next sweep, since a branch on that would stall.
            while waiting:
                for turn in range(waiting):
                    places[turn] = permute(places[turn], halves[turn], keys[turn])
                beyond = 0
                for turn in range(waiting):
                    out[unplaced[turn]] = places[turn]
                    unplaced[beyond], places[beyond] = unplaced[turn], places[turn]
                    keys[beyond], halves[beyond] = keys[turn], halves[turn]
                    beyond += places[turn] >= <uint64_t>lengths[keys[turn]]
                waiting = beyond


def count_draws(
    const double[:, ::1] uniform not None,
    const int64_t[::1] units not None,
    const int64_t[::1] draws not None,
    double[:, ::1] out not None,
):
    cdef Py_ssize_t row, own, turn, size, first, done, all_units = 0, all_draws = 0
    cdef double* counts
    cdef double rescaling
    for own in range(units.shape[0] if units.shape[0] == draws.shape[0] else 0):
        if units[own] < 1 or draws[own] < 1:
            raise ValueError("Each list needs a unit and a draw.")
        all_units, all_draws = all_units + units[own], all_draws + draws[own]
    if (out.shape[0], out.shape[1], uniform.shape[1]) != (uniform.shape[0], all_units, all_draws):
        raise ValueError("The shapes do not fit.")
    with nogil:
        for row in range(out.shape[0] if all_units else 0):
            first = done = 0
            memset(&out[row, 0], 0, 8 * all_units)
            for own in range(units.shape[0]):
                counts, size = &out[row, first], units[own]
                for turn in range(done, done + draws[own]):
                    counts[min(<size_t><Py_ssize_t>(uniform[row, turn] * size), <size_t>size - 1)] += 1
                rescaling = <double>size / draws[own]
                for turn in range(size):
                    counts[turn] *= rescaling
                first, done = first + size, done + draws[own]
