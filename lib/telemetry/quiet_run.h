// The filter's usual case at full speed: two fixed hypotheses, up to four states and two
// measurements, nothing missing, and no two impulses in a row. Space::update() is its plain twin.
#pragma once

#include <array>
#include <cstddef>

namespace gr::bayes::telemetry {

/// Unused rows and columns are 0.
struct QuietRun {
    static constexpr std::size_t longest = 256;
    static constexpr double least_rate = 1e-30; ///< the fourth power of its odds must not overflow
    using Row = std::array<double, 4>;

    int measurements = 1;
    std::array<Row, 4> a{}, q{};
    std::array<Row, 2> c{};
    std::array<std::array<double, 2>, 2> r{};
    double impulse_variance = 1; ///< g squared
    double rate = 0;
    double persistence = 0;
    bool give_states = false; ///< if not, only the last of `states` has a meaning

    /// Before the run, and after it.
    Row x{};
    std::array<Row, 4> p{};
    double last_impulse = 0;

    std::array<double, 2 * longest> estimate{}, sigma{};
    std::array<double, longest> p_impulse{};
    std::array<Row, longest> states{};
};

/// Returns the number of samples done, of which the last was accepted. The one after them may need
/// more care.
std::size_t run_quietly(QuietRun& run, const double* values, std::size_t count);

} // namespace gr::bayes::telemetry
