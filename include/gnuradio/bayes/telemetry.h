// A Kalman filter whose measurement noise is a mixture, so that it rides through impulses.
//
// Observed:  y[k] = C x[k] + g[k] v[k], where x[k + 1] = A x[k] + w[k]. The noises w and v have
//            covariances Q and R. The factor g is 1, or now and then one of a few larger sizes.
// Estimated: C x and its standard deviation, x, and the probability that g is not 1.
//
// A value that is NaN or infinite is missing. Zero is a value like any other.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace gr::bayes {

/// For one sample's step. Matrices are stored row by row.
struct LinearModel {
    std::int64_t states = 0;       ///< 1 to 16
    std::int64_t measurements = 0; ///< 1 to 8
    std::vector<double> a, c, q, r;
    std::vector<double> x0, p0; ///< one step before the first sample; or none, to fit them
};

struct TelemetrySettings {
    std::optional<LinearModel> model; ///< else a chain of `order` integrators
    std::int64_t order = 2;           ///< 1, 2, 3: constant level, velocity, acceleration
    double sample_rate = 1;           ///< Hz
    /// Both serve the chain only, and are found from the first samples unless given.
    std::optional<double> noise_sigma;
    std::optional<double> process_noise; ///< density of the white noise at the chain's start

    std::vector<double> impulse_sizes{10, 300};     ///< up to 4, rising; none for a Kalman filter
    std::vector<double> impulse_rates{0.02, 0.005}; ///< the probability of each size
    double burst_length = 1;                        ///< mean; above 1, g is a Markov chain

    bool learn_noise = true;
    bool learn_process = true;
    bool learn_rates = true;
    bool learn_sizes = true;
    double memory = 500; ///< samples that the learning averages

    std::int64_t longest_burst = 12; ///< a longer run of samples that agree is a real step
    std::optional<double> max_rate;  ///< of each measurement, a second
    std::int64_t lag = 0;            ///< each result sees at least this many later samples
    bool give_states = false;
};

/// What has been given or learned, in the units of the settings.
struct TelemetryLevels {
    double noise_sigma = 0;   ///< with a LinearModel, the square root of the factor on R
    double process_noise = 0; ///< with a LinearModel, the factor on Q
    std::vector<double> impulse_sizes, impulse_rates;
};

struct TelemetryOutput {
    std::vector<double> estimate, sigma; ///< a row of measurements for each sample
    std::vector<double> p_impulse;       ///< 0 for a missing sample
    std::vector<double> states;          ///< a row for each sample, if asked for
    std::vector<std::int64_t> steps;     ///< the samples at which real steps began
};

class PseudoBayesFilter {
public:
    /// Throws std::invalid_argument.
    explicit PseudoBayesFilter(const TelemetrySettings& settings);
    ~PseudoBayesFilter();

    /// Appends to `output`. What comes out in all does not depend on how the input is cut.
    /// `intervals` are the times since the sample before, in sample periods; null means 1. A
    /// LinearModel takes none.
    void process(const double* values, const double* intervals, std::size_t count,
                 TelemetryOutput& output);
    /// The input has ended, or has a gap: gives what is still held, and will start afresh.
    void flush(TelemetryOutput& output);
    void reset();
    /// Changes the noise levels, the impulses, the learning and `max_rate`, and keeps the state.
    /// If it throws, nothing has changed.
    void retune(const TelemetrySettings& settings);
    /// Changes the setting of that name, for the results from now on.
    void give_states(bool wanted);

    [[nodiscard]] TelemetryLevels levels() const;
    /// Of the samples so far that differ from the one before. Kept only after keep_score().
    [[nodiscard]] double log_likelihood() const;
    void keep_score();

private:
    class Parts;
    std::unique_ptr<Parts> parts_;
};

} // namespace gr::bayes
