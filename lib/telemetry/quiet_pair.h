// A quiet run with two measurements. quiet_run.cc includes this once for each instruction set.
//
// Each step waits for the weights of the step before, so the speed is set by that chain. The next
// innovation and its variance are therefore prepared beside it, and need only a last correction.

using Pair = std::array<double, 2>;
using Spread = std::array<Pair, 2>;

HWY_INLINE double dot(const Pair& left, const Pair& right) {
    return left[0] * right[0] + left[1] * right[1];
}

HWY_INLINE Pair times(const Spread& matrix, const Pair& values) {
    Pair result{};
    for (int i = 0; i < 2; ++i) {
        result[i] = dot(matrix[i], values);
    }
    return result;
}

/// Of h + level * r.
struct Inverse {
    HWY_INLINE Inverse(const Spread& h, const Spread& r, double level) {
        const double first = h[0][0] + level * r[0][0];
        const double cross = h[0][1] + level * r[0][1];
        const double second = h[1][1] + level * r[1][1];
        determinant = first * second - cross * cross;
        adjugate = {{{second, -cross}, {-cross, first}}};
        scale = 1 / determinant;
    }

    Spread adjugate{};
    double determinant = 1, scale = 1;
};

struct Collapsed {
    double impulse = 0;
    Pair pull{};
    Spread gain{};
};

HWY_INLINE Collapsed collapse(const QuietRun& run, const Pair& e, const Spread& h,
                              const Pair& ninths, double prior) {
    Pair scaled{};
    for (int i = 0; i < 2; ++i) {
        scaled[i] = e[i] * ninths[i];
    }
    const Inverse usual(h, run.r, 1);
    const Inverse wide(h, run.r, std::max(run.impulse_variance, dot(scaled, e)));
    const Pair near = times(usual.adjugate, e);
    const Pair far = times(wide.adjugate, e);
    constexpr double half = M_LOG2E / 2;
    const double exponent = (half * dot(far, e)) * wide.scale - (half * dot(near, e)) * usual.scale;
    const double odds = (1 - prior) * __builtin_sqrt(wide.determinant * usual.scale);
    Collapsed result;
    const double w = result.impulse = prior / (prior + scaled_power(odds, exponent));
    Pair apart{};
    for (int i = 0; i < 2; ++i) {
        apart[i] = near[i] * usual.scale - far[i] * wide.scale;
        result.pull[i] = far[i] * wide.scale + (1 - w) * apart[i];
    }
    for (int i = 0; i < 2; ++i) {
        for (int j = 0; j < 2; ++j) {
            const double first = usual.adjugate[i][j] * usual.scale;
            const double second = wide.adjugate[i][j] * wide.scale;
            const double spread = apart[i] * apart[j];
            result.gain[i][j] = second + (1 - w) * (first - second - w * spread);
        }
    }
    return result;
}

class Steps {
public:
    HWY_INLINE explicit Steps(const QuietRun& run)
        : x(four(run.x)), p(columns(run.p)), impulse(run.last_impulse), run_(run),
          a_(transposed(columns(run.a))), q_(columns(run.q)) {
        for (int i = 0; i < 2; ++i) {
            c_[i] = four(run.c[i]);
            ca_[i] = times(columns(run.a), run.c[i]);
            ninths_[i] = 1 / (18 * run.r[i][i]);
        }
        for (int i = 0; i < 2; ++i) {
            foreseen_[i] = dot(ca_[i], x);
            for (int j = 0; j < 2; ++j) {
                cqc_[i][j] = dot(c_[i], times(q_, c_[j]));
                h_[i][j] = cqc_[i][j] + dot(ca_[i], times(p, ca_[j]));
            }
        }
    }

    /// False, with nothing changed, for a sample that is missing or a filter that is lost.
    HWY_INLINE bool step(const double* y, double* estimate, double* sigma) {
        Pair e{};
        for (int i = 0; i < 2; ++i) {
            e[i] = y[i] - foreseen_[i];
            if (!(std::abs(e[i]) < 1e50 && h_[i][i] * ninths_[i] < 1e10)) {
                return false;
            }
        }
        const double prior =
            run_.persistence > 0 ? run_.rate + run_.persistence * (impulse - run_.rate) : run_.rate;
        x = times(a_, x);
        p = moved(run_.a, p, q_);
        const Collapsed mixed = collapse(run_, e, h_, ninths_, prior);
        impulse = mixed.impulse;
        for (int i = 0; i < 2; ++i) {
            estimate[i] = foreseen_[i] + dot(h_[i], mixed.pull);
            const double variance = h_[i][i] - dot(h_[i], times(mixed.gain, h_[i]));
            sigma[i] = __builtin_sqrt(std::max(variance, 0.0));
        }
        update(mixed, look_ahead());
        return true;
    }

    Four x;
    Columns p;
    double impulse;

private:
    /// What the update needs, and the next sample would meet if there were no update.
    struct Outlook {
        std::array<Four, 2> b{};
        Spread cab{}, h{};
        Pair foreseen{};
    };

    [[nodiscard]] HWY_INLINE Outlook look_ahead() const {
        Outlook next;
        for (int i = 0; i < 2; ++i) {
            next.b[i] = times(p, run_.c[i]);
            next.foreseen[i] = dot(ca_[i], x);
            const Four ahead = times(p, ca_[i]);
            for (int j = 0; j < 2; ++j) {
                next.cab[j][i] = dot(ca_[j], next.b[i]);
                next.h[i][j] = cqc_[i][j] + dot(ca_[j], ahead);
            }
        }
        return next;
    }

    HWY_INLINE void update(const Collapsed& mixed, const Outlook& next) {
        const std::array<Four, 2>& b = next.b;
        for (int i = 0; i < 2; ++i) {
            foreseen_[i] = next.foreseen[i] + dot(next.cab[i], mixed.pull);
            const Pair gained = times(mixed.gain, next.cab[i]);
            for (int j = i; j < 2; ++j) {
                h_[i][j] = next.h[i][j] - dot(next.cab[j], gained);
                h_[j][i] = h_[i][j];
            }
        }
        for (int i = 0; i < 2; ++i) {
            x += b[i] * mixed.pull[i];
            const Four scaled = b[0] * mixed.gain[i][0] + b[1] * mixed.gain[i][1];
            for (int j = 0; j < 4; ++j) {
                p[j] -= scaled * b[i][j];
            }
        }
    }

    const QuietRun& run_;
    Columns a_, q_;
    std::array<Four, 2> c_{}, ca_{};
    Spread cqc_{}, h_{};
    Pair foreseen_{}, ninths_{};
};

HWY_INLINE std::size_t run_pair(QuietRun& run, const double* values, std::size_t count) {
    Steps steps(run);
    std::size_t done = 0;
    for (std::size_t k = 0; k < count && k < done + 2; ++k) {
        if (k % 8 == 0) {
            balance(steps.p);
        }
        if (!steps.step(values + k * 2, &run.estimate[k * 2], &run.sigma[k * 2])) {
            break;
        }
        run.p_impulse[k] = steps.impulse;
        run.states[k] = row_of(steps.x);
        if (steps.impulse < 0.5) {
            done = k + 1;
            run.p = rows_of(steps.p);
        }
    }
    return done;
}
