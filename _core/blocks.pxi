# Sums over a block of cleaned rows. Each output cell takes its rows in order, so vectors change no bits.


def add_by_unit(
    const double[:, ::1] terms, const double[::1] weights, const int64_t[::1] units, double[:, ::1] out
):
    cdef Py_ssize_t row, group, unit, rows = terms.shape[0], groups = terms.shape[1]
    cdef double weight
    if (weights.shape[0], units.shape[0], out.shape[1]) != (rows, rows, groups):
        raise ValueError("The shapes do not fit.")
    for row in range(rows):
        if not 0 <= units[row] < out.shape[0]:
            raise IndexError(f"There is no unit {units[row]}.")
    with nogil:
        for row in range(rows):
            unit, weight = units[row], weights[row]
            for group in range(groups):
                out[unit, group] += weight * terms[row, group]


def add_cross_products(const double[:, ::1] answers, const double[::1] weights, double[:, ::1] out):
    cdef Py_ssize_t row = 0, first, second, rows = answers.shape[0], known = out.shape[0]
    cdef double a, b, c, d
    if weights.shape[0] != rows or out.shape[1] != known or known > answers.shape[1]:
        raise ValueError("The shapes do not fit.")
    with nogil:
        # Four rows at a time spare three of four visits to the output.
        while row + 4 <= rows:
            for first in range(known):
                a, b = weights[row] * answers[row, first], weights[row + 1] * answers[row + 1, first]
                c, d = weights[row + 2] * answers[row + 2, first], weights[row + 3] * answers[row + 3, first]
                for second in range(first + 1):
                    out[first, second] += (a * answers[row, second] + b * answers[row + 1, second]) + (
                        c * answers[row + 2, second] + d * answers[row + 3, second]
                    )
            row += 4
        while row < rows:
            for first in range(known):
                a = weights[row] * answers[row, first]
                for second in range(first + 1):
                    out[first, second] += a * answers[row, second]
            row += 1


def add_pair_shares(
    const double[:, ::1] answers,
    const double[::1] totals,
    const double[::1] weights,
    double[:, ::1] shares,
    double[:, ::1] reach,
):
    cdef Py_ssize_t row, left_out, group, rows = answers.shape[0], known = shares.shape[0]
    cdef double rest, degree, weight, counted, noise
    if (totals.shape[0], weights.shape[0]) != (rows, rows) or known > answers.shape[1]:
        raise ValueError("The shapes do not fit.")
    if (shares.shape[1], reach.shape[0], reach.shape[1]) != (known, known, known):
        raise ValueError("The shapes do not fit.")
    with nogil:
        for row in range(rows):
            # Fractional answers can leave a rounding error where the degree is 0.
            weight, noise = weights[row], 1e-14 * totals[row]
            for left_out in range(known):
                rest = totals[row] - answers[row, left_out]
                for group in range(known):
                    degree = rest - answers[row, group]
                    counted = weight if degree > noise else 0
                    degree = degree if degree > noise else 1
                    shares[left_out, group] += counted * answers[row, group] / degree
                    reach[left_out, group] += counted
