// A Kalman filter for a value, its rate and its acceleration, each disturbed by white noise.
// As a tracking loop it starts as wide as its first uncertainty and narrows as it learns.
#pragma once

#include <array>

namespace gr::bayes::dsss {

class KinematicFilter {
public:
    using Triple = std::array<double, 3>;

    KinematicFilter(const Triple& initial, const Triple& variances);

    /// Takes in the error of the value predicted for `time` from now.
    void correct(double time, double error, double variance);
    /// `disturbance` is the variance that each element gains in a unit of time.
    void advance(double time, const Triple& disturbance, double disturbance_scale);

    [[nodiscard]] double value() const { return state_[0]; }
    [[nodiscard]] double rate_at(double time) const { return state_[1] + time * state_[2]; }
    [[nodiscard]] double value_variance() const { return p00_; }
    [[nodiscard]] double rate_variance() const { return p11_; }
    void set_value(double value) { state_[0] = value; }

private:
    [[nodiscard]] Triple covariance_with_value_at(double time) const;

    Triple state_;
    double p00_, p11_, p22_; ///< the covariance's diagonal
    double p01_ = 0, p02_ = 0, p12_ = 0;
};

} // namespace gr::bayes::dsss
