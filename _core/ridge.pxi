# The guarded method's seven ridge regressions, for each wanted group of each fit.

cdef enum:
    PREDICTORS = 3
    # Bit p of a subset's number says whether it has predictor p. Subset 0 only fills the vectors.
    SUBSETS = 8

cdef enum:
    # What is known of every group, after its first two predictors.
    REPEATS = 2, EXPECTED, MEAN_ANSWER, ERROR, WEIGHT_SHARE, OF_KNOWN

cdef enum:
    # What is known of a wanted group, after its predictors.
    NOISE = PREDICTORS, OWN_MEAN_ANSWER = 2 * PREDICTORS, OF_WANTED

cdef struct Point:
    double predictors[PREDICTORS]
    double error, share

cdef struct Ridge:
    double penalty, no_spread, tiny


cdef inline double finite_or_0(double value) noexcept nogil:
    return value if isfinite(value) else 0


cdef void standardise(
    Point* points, Py_ssize_t count, const double* wanted, double no_spread, double* own
) noexcept nogil:
    cdef double[PREDICTORS] means = [0, 0, 0], variances = [0, 0, 0], scales
    cdef double rounding
    cdef Py_ssize_t k, p
    for k in range(count):
        for p in range(PREDICTORS):
            means[p] += points[k].share * points[k].predictors[p]
    for k in range(count):
        for p in range(PREDICTORS):
            points[k].predictors[p] -= means[p]
            variances[p] += points[k].share * points[k].predictors[p] * points[k].predictors[p]
    for p in range(PREDICTORS):
        # A constant predictor becomes 0. The logarithm's rounding error does not shrink with its mean.
        rounding = no_spread * (means[p] * means[p] + (p == 2))
        scales[p] = 1 / sqrt(variances[p]) if variances[p] > rounding else 0
        own[p] = (finite_or_0(wanted[p]) - means[p]) * scales[p]
        own[p] /= 1 + finite_or_0(wanted[NOISE + p]) * scales[p] * scales[p]
    for k in range(count):
        for p in range(PREDICTORS):
            points[k].predictors[p] *= scales[p]


cdef void invert_subsets(const double* gram, double penalty, double (*inverses)[SUBSETS]) noexcept nogil:
    """Both hold upper triangles, row by row. A predictor outside a subset gets 0."""
    cdef double a, b, c, d, e, f, ab, ac, inverse, first, second, third
    cdef int subset
    for subset in range(SUBSETS):
        first, second, third = subset & 1, subset >> 1 & 1, subset >> 2
        a, d, f = gram[0] * first + penalty, gram[3] * second + penalty, gram[5] * third + penalty
        b, c, e = gram[1] * first * second, gram[2] * first * third, gram[4] * second * third
        ab, ac = c * e - b * f, b * e - c * d
        inverse = 1 / (a * (d * f - e * e) + b * ab + c * ac)
        inverses[0][subset] = (d * f - e * e) * inverse * first
        inverses[1][subset], inverses[2][subset] = ab * inverse, ac * inverse
        inverses[3][subset] = (a * f - c * c) * inverse * second
        inverses[4][subset] = (b * c - a * e) * inverse
        inverses[5][subset] = (a * d - b * b) * inverse * third


cdef void vote(
    const Point* points, Py_ssize_t count, const double* own, Ridge ridge, double* correction, double* applied
) noexcept nogil:
    cdef double[6] gram = [0, 0, 0, 0, 0, 0]
    cdef double[PREDICTORS] moments = [0, 0, 0]
    cdef double[6][SUBSETS] inverses
    cdef double[PREDICTORS][SUBSETS] slopes
    cdef double[SUBSETS] losses
    cdef double mean = 0, uncorrected = 0, lowest = 0, highest = 0, votes = 0, total = 0, w, a, b, c, one
    cdef reals leverage, missed, loss
    cdef Py_ssize_t k, turn, m
    for k in range(count):
        mean += points[k].share * points[k].error
        uncorrected += points[k].share * count * points[k].error * points[k].error
        lowest, highest = min(lowest, points[k].error), max(highest, points[k].error)
    for k in range(count):
        w, one = points[k].share * count, points[k].error - mean
        a, b, c = points[k].predictors[0], points[k].predictors[1], points[k].predictors[2]
        gram[0], gram[1], gram[2] = gram[0] + w * a * a, gram[1] + w * a * b, gram[2] + w * a * c
        gram[3], gram[4], gram[5] = gram[3] + w * b * b, gram[4] + w * b * c, gram[5] + w * c * c
        moments[0] += w * a * one
        moments[1] += w * b * one
        moments[2] += w * c * one
    invert_subsets(gram, ridge.penalty, inverses)
    for m in range(SUBSETS):
        slopes[0][m] = inverses[0][m] * moments[0] + inverses[1][m] * moments[1] + inverses[2][m] * moments[2]
        slopes[1][m] = inverses[1][m] * moments[0] + inverses[3][m] * moments[1] + inverses[4][m] * moments[2]
        slopes[2][m] = inverses[2][m] * moments[0] + inverses[4][m] * moments[1] + inverses[5][m] * moments[2]
    for turn in range(SUBSETS // REAL_LANES):
        m, loss = turn * REAL_LANES, spread(0)
        for k in range(count):
            w = points[k].share * count
            a, b, c = points[k].predictors[0], points[k].predictors[1], points[k].predictors[2]
            leverage = spread(points[k].share) + spread(w) * (
                spread(a) * combine(&inverses[0][m], a, &inverses[1][m], 2 * b, &inverses[2][m], 2 * c)
                + combine(&inverses[3][m], b * b, &inverses[4][m], 2 * b * c, &inverses[5][m], c * c)
            )
            missed = combine(&slopes[0][m], a, &slopes[1][m], b, &slopes[2][m], c)
            missed = missed - spread(points[k].error - mean)
            missed = missed / larger(spread(1) - leverage, spread(ridge.no_spread))
            loss = loss + spread(w) * missed * missed
        store_reals(losses + m, loss)
    for m in range(1, SUBSETS):
        w = 1 / ((losses[m] + ridge.tiny) * (losses[m] + ridge.tiny))
        one = mean + slopes[0][m] * own[0] + slopes[1][m] * own[1] + slopes[2][m] * own[2]
        votes, total = votes + w, total + w * min(max(one, lowest), highest)
    correction[0] = total / votes
    applied[0] = votes / (votes + 1 / ((uncorrected + ridge.tiny) * (uncorrected + ridge.tiny)))


cdef inline reals combine(
    const double* first, double a, const double* second, double b, const double* third, double c
) noexcept nogil:
    return load_reals(first) * spread(a) + load_reals(second) * spread(b) + load_reals(third) * spread(c)


def guarded_corrections(
    const double[:, :, ::1] known not None,
    const double[:, :, ::1] wanted not None,
    double[:, :, ::1] out not None,
    *,
    double penalty,
    double no_spread,
    double tiny,
):
    cdef Py_ssize_t fit, group, k, count, fits = known.shape[1], groups = known.shape[2]
    if (known.shape[0], wanted.shape[0], out.shape[0]) != (OF_KNOWN, OF_WANTED, 2):
        raise ValueError("The first axes have the wrong lengths.")
    if (wanted.shape[1], out.shape[1], out.shape[2]) != (fits, fits, wanted.shape[2]):
        raise ValueError("The shapes do not fit.")
    cdef Scratch space = Scratch(groups * sizeof(Point) // 8)
    cdef Point* points = <Point*>space.cells
    cdef double[OF_WANTED] given
    cdef double[PREDICTORS] own
    cdef double kept, repeats, expected, thinned
    cdef Ridge ridge = Ridge(penalty, no_spread, tiny)
    with nogil:
        for fit in range(fits):
            for group in range(wanted.shape[2]):
                for k in range(OF_WANTED):
                    given[k] = wanted[k, fit, group]
                count = 0
                for k in range(groups):
                    if not known[<int>WEIGHT_SHARE, fit, k] > 0:
                        continue
                    kept = given[OWN_MEAN_ANSWER] / known[<int>MEAN_ANSWER, fit, k]
                    kept = 1 if kept > 1 else kept
                    points[count].predictors[0] = finite_or_0(known[0, fit, k])
                    points[count].predictors[1] = finite_or_0(known[1, fit, k])
                    repeats, expected = known[<int>REPEATS, fit, k], known[<int>EXPECTED, fit, k]
                    thinned = log((1 + kept * repeats) / (1 + kept * expected))
                    points[count].predictors[2] = finite_or_0(thinned)
                    points[count].error = known[<int>ERROR, fit, k]
                    points[count].share = known[<int>WEIGHT_SHARE, fit, k]
                    count += 1
                standardise(points, count, given, no_spread, own)
                vote(points, count, own, ridge, &out[0, fit, group], &out[1, fit, group])
