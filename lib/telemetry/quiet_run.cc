// Highway compiles this file once for each instruction set, and picks one at run time.
//
// Each step waits for the weights of the step before, so the speed is set by that chain. The next
// innovation and its variance are therefore prepared beside it, and need only a last correction.
#include "quiet_run.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "telemetry/quiet_run.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::bayes::telemetry::HWY_NAMESPACE {

// The compiler's own vector has four lanes on every processor, which Highway's has not.
using Four = double __attribute__((vector_size(32)));
using Columns = std::array<Four, 4>;
template <int M>
using Few = std::array<double, M>;
template <int M>
using Spread = std::array<Few<M>, M>;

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

HWY_INLINE double dot(const Four& left, const Four& right) {
    const Four terms = left * right;
    return (terms[0] + terms[2]) + (terms[1] + terms[3]);
}

/// offset + factor * 2^x, for x up to 0, to 11 digits. A library call would spill every register.
HWY_INLINE double scaled_power(double offset, double factor, double x) {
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
    return offset + (factor * power) * ((low + f4 * middle) + (f4 * f4) * high);
}

template <int M>
HWY_INLINE double dot(const Few<M>& left, const Few<M>& right) {
    return M == 1 ? left[0] * right[0] : left[0] * right[0] + left[M - 1] * right[M - 1];
}

template <int M>
HWY_INLINE Few<M> times(const Spread<M>& matrix, const Few<M>& values) {
    Few<M> result{};
    for (int i = 0; i < M; ++i) {
        result[i] = dot<M>(matrix[i], values);
    }
    return result;
}

/// Of h + level * r.
template <int M>
struct Inverse {
    HWY_INLINE Inverse(const Spread<M>& h, const Spread<2>& r, double level) {
        const double first = h[0][0] + level * r[0][0];
        if constexpr (M == 1) {
            determinant = first;
            adjugate = {{{1}}};
        } else {
            const double cross = h[0][1] + level * r[0][1];
            const double second = h[1][1] + level * r[1][1];
            determinant = first * second - cross * cross;
            adjugate = {{{second, -cross}, {-cross, first}}};
        }
        scale = 1 / determinant;
    }

    Spread<M> adjugate{};
    double determinant = 1, scale = 1;
};

template <int M>
struct Collapsed {
    double impulse = 0;
    Few<M> pull{};
    Spread<M> gain{};
};

template <int M>
HWY_INLINE Collapsed<M> collapse(const QuietRun& run, const Few<M>& e, const Spread<M>& h,
                                 const Few<M>& ninths, double prior) {
    Few<M> scaled{};
    for (int i = 0; i < M; ++i) {
        scaled[i] = e[i] * ninths[i];
    }
    const Inverse<M> usual(h, run.r, 1);
    const Inverse<M> wide(h, run.r, std::max(run.impulse_variance, dot<M>(scaled, e)));
    const Few<M> near = times<M>(usual.adjugate, e);
    const Few<M> far = times<M>(wide.adjugate, e);
    constexpr double half = M_LOG2E / 2;
    const double exponent =
        (half * dot<M>(far, e)) * wide.scale - (half * dot<M>(near, e)) * usual.scale;
    const double odds = (1 - prior) * __builtin_sqrt(wide.determinant * usual.scale);
    Collapsed<M> result;
    const double w = result.impulse = prior / scaled_power(prior, odds, exponent);
    Few<M> apart{};
    for (int i = 0; i < M; ++i) {
        apart[i] = near[i] * usual.scale - far[i] * wide.scale;
        result.pull[i] = far[i] * wide.scale + (1 - w) * apart[i];
    }
    for (int i = 0; i < M; ++i) {
        for (int j = 0; j < M; ++j) {
            const double first = usual.adjugate[i][j] * usual.scale;
            const double second = wide.adjugate[i][j] * wide.scale;
            const double spread = apart[i] * apart[j];
            result.gain[i][j] = first + w * ((second - first - spread) + w * spread);
        }
    }
    return result;
}

template <int M>
class Steps {
public:
    HWY_INLINE explicit Steps(const QuietRun& run)
        : x(four(run.x)), p(columns(run.p)), impulse(run.last_impulse), run_(run),
          a_(transposed(columns(run.a))), q_(columns(run.q)) {
        for (int i = 0; i < M; ++i) {
            c_[i] = four(run.c[i]);
            ca_[i] = times(columns(run.a), run.c[i]);
            ninths_[i] = 1 / (9 * M * run.r[i][i]);
        }
        for (int i = 0; i < M; ++i) {
            foreseen_[i] = dot(ca_[i], x);
            for (int j = 0; j < M; ++j) {
                cqc_[i][j] = dot(c_[i], times(q_, c_[j]));
                h_[i][j] = cqc_[i][j] + dot(ca_[i], times(p, ca_[j]));
            }
        }
    }

    /// False, with nothing changed, for a sample that is missing or a filter that is lost.
    HWY_INLINE bool step(const double* y, double* estimate, double* sigma) {
        Few<M> e{};
        for (int i = 0; i < M; ++i) {
            e[i] = y[i] - foreseen_[i];
            if (!(std::abs(e[i]) < 1e50 && h_[i][i] * ninths_[i] < 1e10)) {
                return false;
            }
        }
        const double prior =
            run_.persistence > 0 ? run_.rate + run_.persistence * (impulse - run_.rate) : run_.rate;
        predict();
        const Collapsed<M> mixed = collapse<M>(run_, e, h_, ninths_, prior);
        impulse = mixed.impulse;
        for (int i = 0; i < M; ++i) {
            estimate[i] = foreseen_[i] + dot<M>(h_[i], mixed.pull);
            const double variance = h_[i][i] - dot<M>(h_[i], times<M>(mixed.gain, h_[i]));
            sigma[i] = __builtin_sqrt(std::max(variance, 0.0));
        }
        update(mixed, look_ahead());
        return true;
    }

    /// Rounding would slowly make the covariance lopsided.
    HWY_INLINE void balance() {
        const Columns mirrored = transposed(p);
        for (int j = 0; j < 4; ++j) {
            p[j] = 0.5 * (p[j] + mirrored[j]);
        }
    }

    Four x;
    Columns p;
    double impulse;

private:
    HWY_INLINE void predict() {
        x = times(a_, x);
        const Columns half = transposed(
            {times(p, run_.a[0]), times(p, run_.a[1]), times(p, run_.a[2]), times(p, run_.a[3])});
        for (int j = 0; j < 4; ++j) {
            p[j] = q_[j] + times(half, run_.a[j]);
        }
    }

    /// What the update needs, and the next sample would meet if there were no update.
    struct Outlook {
        std::array<Four, M> b{};
        Spread<M> cab{}, h{};
        Few<M> foreseen{};
    };

    [[nodiscard]] HWY_INLINE Outlook look_ahead() const {
        Outlook next;
        for (int i = 0; i < M; ++i) {
            next.b[i] = times(p, run_.c[i]);
            next.foreseen[i] = dot(ca_[i], x);
            const Four ahead = times(p, ca_[i]);
            for (int j = 0; j < M; ++j) {
                next.cab[j][i] = dot(ca_[j], next.b[i]);
                next.h[i][j] = cqc_[i][j] + dot(ca_[j], ahead);
            }
        }
        return next;
    }

    HWY_INLINE void update(const Collapsed<M>& mixed, const Outlook& next) {
        const std::array<Four, M>& b = next.b;
        for (int i = 0; i < M; ++i) {
            foreseen_[i] = next.foreseen[i] + dot<M>(next.cab[i], mixed.pull);
            const Few<M> gained = times<M>(mixed.gain, next.cab[i]);
            for (int j = i; j < M; ++j) {
                h_[i][j] = next.h[i][j] - dot<M>(next.cab[j], gained);
                h_[j][i] = h_[i][j];
            }
        }
        for (int i = 0; i < M; ++i) {
            x += b[i] * mixed.pull[i];
            Four scaled = b[0] * mixed.gain[i][0];
            if constexpr (M == 2) {
                scaled += b[1] * mixed.gain[i][1];
            }
            for (int j = 0; j < 4; ++j) {
                p[j] -= scaled * b[i][j];
            }
        }
    }

    const QuietRun& run_;
    Columns a_, q_;
    std::array<Four, M> c_{}, ca_{};
    Spread<M> cqc_{}, h_{};
    Few<M> foreseen_{}, ninths_{};
};

template <int M>
HWY_INLINE std::size_t run_with(QuietRun& run, const double* values, std::size_t count) {
    Steps<M> steps(run);
    std::size_t done = 0;
    for (std::size_t k = 0; k < count && k < done + 2; ++k) {
        if (k % 8 == 0) {
            steps.balance();
        }
        if (!steps.step(values + k * M, &run.estimate[k * M], &run.sigma[k * M])) {
            break;
        }
        run.p_impulse[k] = steps.impulse;
        run.states[k] = row_of(steps.x);
        if (steps.impulse < 0.5) {
            done = k + 1;
            for (int j = 0; j < 4; ++j) {
                run.p[j] = row_of(steps.p[j]);
            }
        }
    }
    if (done > 0) {
        run.x = run.states[done - 1];
        run.last_impulse = run.p_impulse[done - 1];
    }
    return done;
}

std::size_t run_quietly(QuietRun& run, const double* values, std::size_t count) {
    count = std::min(count, QuietRun::longest);
    return run.measurements == 1 ? run_with<1>(run, values, count)
                                 : run_with<2>(run, values, count);
}

} // namespace gr::bayes::telemetry::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::bayes::telemetry {

HWY_EXPORT(run_quietly);

std::size_t run_quietly(QuietRun& run, const double* values, std::size_t count) {
    return HWY_DYNAMIC_DISPATCH(run_quietly)(run, values, count);
}

} // namespace gr::bayes::telemetry
#endif
