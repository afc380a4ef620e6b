// A quiet run with one measurement. quiet_run.cc includes this once for each instruction set.
//
// Each step waits for the weights of the step before, so the speed is set by that chain. The
// weights are 1 / d for an impulse and t / d otherwise, with d = 1 + t. The next innovation times
// d, and its variances times d squared, need no division, and the next t needs only their ratios.
// That leaves one division and one power in the chain.

/// The states, changed so that the first is what is measured, in units of the noise's sigma.
struct Basis {
    HWY_INLINE explicit Basis(const QuietRun& run) : sigma(std::sqrt(run.r[0][0])) {
        const QuietRun::Row& c = run.c[0];
        // Giving up the state with the largest share of the measurement loses the fewest digits.
        const auto share = [&](int j) {
            return std::pair(c[j] * c[j] * (run.p[j][j] + run.q[j][j]), std::abs(c[j]));
        };
        int pivot = 0;
        for (int j = 1; j < 4; ++j) {
            pivot = share(j) > share(pivot) ? j : pivot;
        }
        to[0] = row_of(four(c) / sigma);
        from[pivot][0] = sigma / c[pivot];
        for (int i = 1; i < 4; ++i) {
            const int j = i == pivot ? 0 : i;
            to[i][j] = from[j][i] = 1;
            from[pivot][i] = -c[j] / c[pivot];
        }
        for (int i = 0; i < 4; ++i) {
            a[i] = row_of(times(columns(from), times(columns(run.a), to[i])));
        }
    }

    double sigma;
    Rows to{}, from{}, a{};
};

/// The sample's innovation times d, its variance as an ordinary one times d squared, and d squared.
struct Scaled {
    double error, variance, square;
};

/// One step's estimate, in the basis, is x + b * pull with the covariance p - gain * b b'.
struct Accepted {
    Columns p;
    double gain;
};

HWY_INLINE void leave_basis(QuietRun& run, const Basis& basis, Accepted last, std::size_t done) {
    const Columns from = transposed(columns(basis.from));
    for (std::size_t k = 0; k < done; ++k) {
        run.estimate[k] = basis.sigma * run.states[k][0];
        // Only rounding can make a variance negative.
        run.sigma[k] = basis.sigma * __builtin_sqrt(std::abs(run.sigma[k]));
    }
    for (std::size_t k = run.give_states ? 0 : done - 1; k < done; ++k) {
        run.states[k] = row_of(times(from, run.states[k]));
    }
    const Four b = last.p[0];
    for (int j = 0; j < 4; ++j) {
        last.p[j] -= b * (last.gain * b[j]);
    }
    run.p = rows_of(moved(basis.from, last.p));
}

HWY_INLINE std::size_t run_single(QuietRun& run, const double* values, std::size_t count) {
    const Basis basis(run);
    const Columns a = transposed(columns(basis.a));
    const Columns q = moved(basis.to, columns(run.q));
    const double unit = 1 / basis.sigma;
    const double base = run.rate * (1 - run.persistence);
    const double wider = run.impulse_variance - 1;

    // These are predicted for sample k.
    Four x = times(a, times(transposed(columns(basis.to)), run.x));
    Columns p = moved(basis.a, moved(basis.to, columns(run.p)), q);
    double error = values[0] * unit - x[0];
    double prior_odds = 1 / (base + run.persistence * run.last_impulse) - 1;
    Scaled scaled{error, p[0][0] + 1, 1};

    Accepted last{};
    std::size_t done = 0;
    for (std::size_t k = 0; k < count && k < done + 2; ++k) {
        if (!(std::abs(error) < 1e40 && p[0][0] < 1e11)) {
            break;
        }
        const double power = scaled.error * scaled.error;
        const double wide =
            scaled.variance + std::max(wider * scaled.square, power * (1.0 / 9) - scaled.square);
        const double over_usual = 1 / scaled.variance;
        const double over_wide = 1 / wide;
        const double half = power * (M_LOG2E / 2);
        const double t =
            scaled_power((prior_odds * over_usual) * __builtin_sqrt(scaled.variance * wide),
                         half * over_wide - half * over_usual);
        const double d = 1 + t;

        // What the next sample would meet if there were no update.
        if (k % 16 == 0) {
            balance(p);
        }
        const Four b = p[0];
        const Columns ap = product(basis.a, p);
        const Four ab = ap[0];
        const Four ax = times(a, x);
        const Columns next = closed(ap, basis.a, q);
        const double ahead = values[std::min(k + 1, count - 1)] * unit - ax[0];

        // Everything counts from the wide hypothesis, so that a huge sample cancels nothing.
        const double second = scaled.square * over_wide;
        const double more = scaled.square * over_usual - second;
        const double far = error * second;
        const double apart = error * more;
        const double g = ab[0];
        const double kept = next[0][0] + 1 - g * g * second;
        const double g_apart = g * apart;
        scaled = {(ahead - g * far) * d - g_apart * t,
                  (kept * d - (g * g * more) * t) * d + (g_apart * g_apart) * t, d * d};

        const double w = 1 / d;
        const double usual = t * w;
        const double gain = second + usual * (more - w * (apart * apart));
        const double pull = far + usual * apart;
        if (run.persistence > 0) {
            prior_odds = d / (base * d + run.persistence) - 1;
        }
        run.p_impulse[k] = w;
        run.states[k] = row_of(x + b * pull);
        run.sigma[k] = b[0] - b[0] * b[0] * gain;
        if (t > 1) {
            done = k + 1;
            last = {p, gain};
        }
        error = ahead - g * pull;
        x = ax + ab * pull;
        const Four gained = ab * gain;
        for (int j = 0; j < 4; ++j) {
            p[j] = next[j] - gained * ab[j];
        }
    }
    if (done > 0) {
        leave_basis(run, basis, last, done);
    }
    return done;
}
