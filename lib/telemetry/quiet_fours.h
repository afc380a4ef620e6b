// Arithmetic on four states. quiet_run.cc includes this once for each instruction set.

// The compiler's own vector has four lanes on every processor, which Highway's has not.
using Four = double __attribute__((vector_size(32)));
using Columns = std::array<Four, 4>;

HWY_INLINE Four four(const QuietRun::Row& row) {
    return Four{row[0], row[1], row[2], row[3]};
}

HWY_INLINE QuietRun::Row row_of(const Four& values) {
    return {values[0], values[1], values[2], values[3]};
}

HWY_INLINE Columns columns(const std::array<QuietRun::Row, 4>& rows) {
    return {four(rows[0]), four(rows[1]), four(rows[2]), four(rows[3])};
}

template <typename Weights>
HWY_INLINE Four times(const Columns& matrix, const Weights& weights) {
    return (matrix[0] * weights[0] + matrix[1] * weights[1]) +
           (matrix[2] * weights[2] + matrix[3] * weights[3]);
}

HWY_INLINE Columns transposed(const Columns& m) {
    const Four a = __builtin_shufflevector(m[0], m[1], 0, 4, 2, 6);
    const Four b = __builtin_shufflevector(m[0], m[1], 1, 5, 3, 7);
    const Four c = __builtin_shufflevector(m[2], m[3], 0, 4, 2, 6);
    const Four d = __builtin_shufflevector(m[2], m[3], 1, 5, 3, 7);
    return {__builtin_shufflevector(a, c, 0, 1, 4, 5), __builtin_shufflevector(b, d, 0, 1, 4, 5),
            __builtin_shufflevector(a, c, 2, 3, 6, 7), __builtin_shufflevector(b, d, 2, 3, 6, 7)};
}

using Rows = std::array<QuietRun::Row, 4>;

HWY_INLINE Rows rows_of(const Columns& m) {
    return {row_of(m[0]), row_of(m[1]), row_of(m[2]), row_of(m[3])};
}

/// a p, for a symmetric p.
HWY_INLINE Columns product(const Rows& a, const Columns& p) {
    return transposed({times(p, a[0]), times(p, a[1]), times(p, a[2]), times(p, a[3])});
}

/// m a' + q
HWY_INLINE Columns closed(const Columns& m, const Rows& a, const Columns& q) {
    Columns sum;
    for (int j = 0; j < 4; ++j) {
        sum[j] = (q[j] + m[0] * a[j][0] + m[1] * a[j][1]) + (m[2] * a[j][2] + m[3] * a[j][3]);
    }
    return sum;
}

HWY_INLINE Columns moved(const Rows& a, const Columns& p, const Columns& q = {}) {
    return closed(product(a, p), a, q);
}

/// Rounding would slowly make a covariance lopsided.
HWY_INLINE void balance(Columns& p) {
    const Columns mirrored = transposed(p);
    for (int j = 0; j < 4; ++j) {
        p[j] = 0.5 * (p[j] + mirrored[j]);
    }
}

HWY_INLINE double dot(const Four& left, const Four& right) {
    const Four terms = left * right;
    return (terms[0] + terms[2]) + (terms[1] + terms[3]);
}

/// factor * 2^x, for x up to 0, to 11 digits. A library call would spill every register.
HWY_INLINE double scaled_power(double factor, double x) {
    const double whole = __builtin_nearbyint(x);
    const double f = x - whole;
    // A shift in a vector register spares the round trip through an integer one.
    using Two = double __attribute__((vector_size(16)));
    using Bits = std::uint64_t __attribute__((vector_size(16)));
    const double biased = std::max(whole, -900.0) + (0x1.8p52 + 1023);
    const double power =
        reinterpret_cast<Two>(reinterpret_cast<Bits>(Two{biased, biased}) << 52)[0];
    constexpr std::array<double, 10> c = [] {
        std::array<double, 10> terms{1};
        for (std::size_t n = 1; n < terms.size(); ++n) {
            terms[n] = terms[n - 1] * M_LN2 / n;
        }
        return terms;
    }();
    const double f2 = f * f;
    const double f4 = f2 * f2;
    const double low = (c[0] + f * c[1]) + f2 * (c[2] + f * c[3]);
    const double middle = (c[4] + f * c[5]) + f2 * (c[6] + f * c[7]);
    const double high = c[8] + f * c[9];
    return (factor * power) * ((low + f4 * middle) + (f4 * f4) * high);
}
