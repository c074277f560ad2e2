# Where the columns lie in memory, and how a tile's part of each becomes contiguous.

from cpython.buffer cimport PyBUF_STRIDED_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free

cdef enum Kind:
    SIGNED, UNSIGNED, FLOATING

cdef enum:
    # Bytes of one row that a transposition moves at once.
    RUN = 16
    LONGEST_TILE = 1024
    SHORTEST_TILE = 128
    CACHE_BYTES = 524288

# Memory idles unless every phase of a tile prefetches its share of the next one.
cdef enum:
    TOTALLING, SUMMING, PHASES

cdef struct Place:
    const char* data
    Py_ssize_t stride
    Py_ssize_t size
    Kind kind
    uint64_t highest_valid
    bint in_run
    Ahead ahead[PHASES]


cdef inline void gather(const Place* place, Py_ssize_t start, Py_ssize_t rows, pattern* out) noexcept nogil:
    cdef const char* cells = place.data + start * place.stride
    cdef Py_ssize_t row, stride = place.stride
    for row in range(rows):
        out[row] = (<const pattern*>(cells + row * stride))[0]


cdef inline uint64_t highest_of(const char* cells, Py_ssize_t size, Py_ssize_t rows) noexcept nogil:
    if size == 4:
        return highest_pattern(<const uint32_t*>cells, rows)
    if size == 8:
        return highest_pattern(<const uint64_t*>cells, rows)
    if size == 2:
        return highest_pattern(<const uint16_t*>cells, rows)
    return highest_pattern(<const uint8_t*>cells, rows)


cdef inline double value_of_pattern(uint64_t bits, Kind kind, Py_ssize_t size) noexcept nogil:
    cdef uint32_t half = <uint32_t>bits
    if kind != FLOATING:
        return <double>bits
    return (<double*>&bits)[0] if size == 8 else (<float*>&half)[0]


cdef int32_t read_wholes(
    const char* cells, Py_ssize_t size, Py_ssize_t rows, uint32_t cap, uint32_t* out
) noexcept nogil:
    if size == 4:
        return to_wholes(<const uint32_t*>cells, rows, cap, out)
    if size == 8:
        return to_wholes(<const uint64_t*>cells, rows, cap, out)
    if size == 2:
        return to_wholes(<const uint16_t*>cells, rows, cap, out)
    return to_wholes(<const uint8_t*>cells, rows, cap, out)


cdef inline double read_real(const Place* place, Py_ssize_t row) noexcept nogil:
    cdef const char* cell = place.data + row * place.stride
    cdef double value
    if place.kind == SIGNED and place.size == 4:
        return (<const int32_t*>cell)[0]
    read_reals(cell, place, 1, &value)
    return value


cdef void read_reals(const char* cells, const Place* place, Py_ssize_t rows, double* out) noexcept nogil:
    if place.kind == FLOATING and place.size == 8:
        to_reals(<const double*>cells, rows, out)
    elif place.kind == FLOATING:
        to_reals(<const float*>cells, rows, out)
    elif place.kind == SIGNED and place.size == 8:
        to_reals(<const int64_t*>cells, rows, out)
    elif place.kind == SIGNED and place.size == 4:
        to_reals(<const int32_t*>cells, rows, out)
    elif place.kind == SIGNED and place.size == 2:
        to_reals(<const int16_t*>cells, rows, out)
    elif place.kind == SIGNED:
        to_reals(<const int8_t*>cells, rows, out)
    elif place.size == 8:
        to_reals(<const uint64_t*>cells, rows, out)
    elif place.size == 4:
        to_reals(<const uint32_t*>cells, rows, out)
    elif place.size == 2:
        to_reals(<const uint16_t*>cells, rows, out)
    else:
        to_reals(<const uint8_t*>cells, rows, out)


cdef void* zeroed(Py_ssize_t count, size_t size) except NULL:
    cdef void* memory = PyMem_Calloc(count + 1, size)
    if memory == NULL:
        raise MemoryError
    return memory


@cython.final
cdef class Layout:
    """Columns of any mix of types and strides. Those that are neighbours in a row are moved together."""

    cdef Py_buffer* buffers
    cdef Place* places
    # For each run, its columns in the order of their addresses.
    cdef Py_ssize_t* runs
    cdef Py_ssize_t width, rows, run_count, tile_rows, row_stride
    cdef uintptr_t first_address

    def __cinit__(self, list columns):
        cdef Place* place
        self.buffers = <Py_buffer*>zeroed(len(columns), sizeof(Py_buffer))
        self.places = <Place*>zeroed(len(columns), sizeof(Place))
        self.runs = <Py_ssize_t*>zeroed(4 * len(columns), sizeof(Py_ssize_t))
        self.rows = len(columns[0])
        for column in columns:
            dtype = column.dtype
            if dtype.char not in "?bBhHiIlLqQfd" or not (dtype.isnative and column.flags.aligned):
                raise TypeError(f"The kernels cannot read {dtype} in place.")
            if column.shape != (self.rows,):
                raise ValueError("The columns differ in shape.")
            PyObject_GetBuffer(column, &self.buffers[self.width], PyBUF_STRIDED_RO)
            place = &self.places[self.width]
            place.data = <const char*>self.buffers[self.width].buf
            place.stride = self.buffers[self.width].strides[0]
            self.width += 1
            place.size = dtype.itemsize
            place.kind = FLOATING if dtype.kind == "f" else SIGNED if dtype.kind == "i" else UNSIGNED
            if place.kind == FLOATING:
                place.highest_valid = <uint64_t>0x7FEFFFFFFFFFFFFF if place.size == 8 else 0x7F7FFFFF
            else:
                place.highest_valid = ~(<uint64_t>0) >> (64 - 8 * place.size + (place.kind == SIGNED))
        self.plan_reading()

    def __dealloc__(self):
        cdef Py_ssize_t column
        for column in range(self.width):
            PyBuffer_Release(&self.buffers[column])
        PyMem_Free(self.buffers)
        PyMem_Free(self.places)
        PyMem_Free(self.runs)

    cdef plan_reading(self):
        cdef Place* place
        cdef Py_ssize_t column, phase, row_bytes = 0, strided = 0
        families = {}
        for column in range(self.width):
            place = &self.places[column]
            row_bytes += place.size
            if place.stride != place.size:
                families.setdefault((place.stride, place.size), {})[<uintptr_t>place.data] = column
                strided += 1
        # A transposed tile is in the cache twice.
        copies = 2 if 2 * strided > self.width else 1
        self.tile_rows = LONGEST_TILE // copies
        while self.tile_rows > SHORTEST_TILE and self.tile_rows * row_bytes * copies > CACHE_BYTES:
            self.tile_rows //= 2
        for column in range(self.width):
            place = &self.places[column]
            if place.stride == place.size:
                for phase in range(PHASES):
                    place.ahead[phase] = Ahead(
                        <uintptr_t>place.data + self.tile_rows * place.size * phase // PHASES,
                        STRIP * place.size // PHASES,
                    )
        for (stride, size), columns in families.items():
            if size >= 4:
                self.find_runs(columns, size)
            if 0 < stride <= 8 * len(columns) + CACHE_LINE:
                self.share_prefetching(columns, stride)

    cdef find_runs(self, dict columns, object size):
        """`columns` are by address, and have one size and stride."""
        cdef Py_ssize_t slot, member
        for address in sorted(columns):
            if self.places[<Py_ssize_t>columns[address]].in_run:
                continue
            # The last run of a row may overlap the one before it.
            for first in range(address, address - RUN, -size):
                members = [columns.get(neighbour) for neighbour in range(first, first + RUN, size)]
                if None not in members:
                    for slot, member in enumerate(members):
                        self.runs[4 * self.run_count + slot] = member
                        self.places[member].in_run = True
                    self.run_count += 1
                    break

    cdef share_prefetching(self, dict columns, Py_ssize_t stride):
        """To keep memory busy, half of the next tile comes while transposing, and half in the phases."""
        cdef Py_ssize_t turn, column, phase, half = stride * self.tile_rows // 2, count = len(columns)
        self.first_address, self.row_stride = min(columns), stride
        for turn, column in enumerate(sorted(columns.values())):
            for phase in range(PHASES):
                self.places[column].ahead[phase] = Ahead(
                    self.first_address + half + half * (phase * count + turn) // (PHASES * count),
                    (stride * STRIP // (2 * PHASES) + count - 1) // count,
                )

    cdef inline Ahead ahead(self, Py_ssize_t column, int phase, Py_ssize_t start) noexcept nogil:
        """What to prefetch of the tile at `start`. A scattered column only touches what is in the cache."""
        cdef const Place* place = &self.places[column]
        if not place.ahead[phase].address:
            return Ahead(<uintptr_t>place, 0)
        return Ahead(place.ahead[phase].address + start * place.stride, place.ahead[phase].step)

    cdef void transpose(self, Py_ssize_t start, Py_ssize_t rows, char** targets) noexcept nogil:
        """Whole strips of every run. `targets` parallels `runs`."""
        cdef const Place* place
        cdef const char* cells
        cdef Py_ssize_t strip, row, run, step = self.row_stride * STRIP // 2 // max(self.run_count, 1)
        cdef uintptr_t ahead = self.first_address + (start + rows) * self.row_stride
        for strip in range(rows // STRIP):
            row = strip * STRIP
            for run in range(self.run_count):
                if step:
                    prefetch(ahead)
                    prefetch(ahead + CACHE_LINE)
                if step > 2 * CACHE_LINE:
                    prefetch(ahead + 2 * CACHE_LINE)
                ahead += step
                place = &self.places[self.runs[4 * run]]
                cells = place.data + (start + row) * place.stride
                if place.size == 4:
                    transpose_4(cells, place.stride, targets + 4 * run, 4 * row)
                else:
                    transpose_8(cells, place.stride, targets + 4 * run, 8 * row)

    cdef const char* contiguous(
        self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t rows, char* spare
    ) noexcept nogil:
        """The column's cells in place, or in `spare`, where zeros fill the last strip."""
        cdef const Place* place = &self.places[column]
        if rows % STRIP == 0:
            if place.stride == place.size:
                return place.data + start * place.size
            if place.in_run:
                return spare
        if place.size == 8:
            gather(place, start, rows, <uint64_t*>spare)
        elif place.size == 4:
            gather(place, start, rows, <uint32_t*>spare)
        elif place.size == 2:
            gather(place, start, rows, <uint16_t*>spare)
        else:
            gather(place, start, rows, <uint8_t*>spare)
        memset(spare + rows * place.size, 0, (in_strips(rows) - rows) * place.size)
        return spare


cdef inline Py_ssize_t in_strips(Py_ssize_t rows) noexcept nogil:
    return (rows + STRIP - 1) // STRIP * STRIP
