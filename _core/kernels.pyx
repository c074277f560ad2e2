"""The kernels. They hold no policy, allocate only scratch space, and run without the GIL."""

cimport cython
from libc.math cimport INFINITY, NAN, cos, floor, frexp, isfinite, isnan, log, sqrt
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

cdef extern from "lanes.h" nogil:
    # Vectors, declared as their elements so that Cython writes plain arithmetic for them.
    ctypedef double reals
    ctypedef unsigned int wholes
    enum:
        NSUM_CHECKED
        REAL_LANES
        WHOLE_LANES
    const char* INSTRUCTIONS
    bint has_avx2, has_avx512
    void inspect_processor()
    void prefetch(uintptr_t address)
    void prefetch_near(uintptr_t address)
    reals load_reals(const double* source)
    reals wholes_as_reals(const uint32_t* source)
    void store_reals(double* target, reals vector)
    reals spread(double value)
    reals where_above(reals first, reals second, reals vector)
    reals larger(reals first, reals second)
    reals smaller(reals first, reals second)
    wholes load_wholes(const uint32_t* source)
    void store_wholes(uint32_t* target, wholes vector)
    wholes no_wholes()
    wholes small_product(wholes first, wholes second)
    wholes spread_whole(uint32_t value)
    wholes in_halves(wholes low, wholes high)
    wholes halves_product(wholes first, wholes second)
    wholes larger_halves(wholes first, wholes second)
    uint32_t sum_wholes(wholes vector)
    void transpose_4(const char* source, Py_ssize_t stride, char** targets, Py_ssize_t offset)
    void transpose_8(const char* source, Py_ssize_t stride, char** targets, Py_ssize_t offset)

CHECKED = bool(NSUM_CHECKED)
INSTRUCTION_SET = INSTRUCTIONS.decode()
inspect_processor()


def levels():
    """The instruction sets that this processor runs, slowest first."""
    return ["portable"] + ["avx2"] * bool(has_avx2) + ["avx512"] * bool(has_avx512)


include "loops.pxi"
include "layout.pxi"
include "tile.pxi"
include "tails.pxi"
include "in_rows.pxi"
include "band.pxi"
include "by_key.pxi"
include "pairs.pxi"
include "gaps.pxi"
include "reports.pxi"
include "by_cell.pxi"
include "by_degree.pxi"
include "matrix.pxi"
include "codes.pxi"
include "shuffle.pxi"
include "ridge.pxi"
