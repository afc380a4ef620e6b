// Written out, because a short code takes four of these steps for every few dozen samples.
#include "kinematic_filter.h"

namespace gr::bayes::dsss {

KinematicFilter::KinematicFilter(const Triple& initial, const Triple& variances)
    : state_(initial), p00_(variances[0]), p11_(variances[1]), p22_(variances[2]) {}

KinematicFilter::Triple KinematicFilter::covariance_with_value_at(double time) const {
    const double half = time * time / 2;
    return {p00_ + time * p01_ + half * p02_, p01_ + time * p11_ + half * p12_,
            p02_ + time * p12_ + half * p22_};
}

void KinematicFilter::correct(double time, double error, double variance) {
    const auto [c0, c1, c2] = covariance_with_value_at(time);
    const double scale = 1 / (c0 + time * c1 + time * time / 2 * c2 + variance);
    state_ = {state_[0] + c0 * error * scale, state_[1] + c1 * error * scale,
              state_[2] + c2 * error * scale};
    p00_ -= c0 * c0 * scale;
    p01_ -= c0 * c1 * scale;
    p02_ -= c0 * c2 * scale;
    p11_ -= c1 * c1 * scale;
    p12_ -= c1 * c2 * scale;
    p22_ -= c2 * c2 * scale;
}

void KinematicFilter::advance(double time, const Triple& disturbance, double disturbance_scale) {
    const auto [c0, c1, c2] = covariance_with_value_at(time);
    const double half = time * time / 2;
    const double added = time * disturbance_scale;
    state_ = {state_[0] + time * state_[1] + half * state_[2], rate_at(time), state_[2]};
    p00_ = c0 + time * c1 + half * c2 + added * disturbance[0];
    p01_ = c1 + time * c2;
    p02_ = c2;
    p11_ += time * (2 * p12_ + time * p22_) + added * disturbance[1];
    p12_ += time * p22_;
    p22_ += added * disturbance[2];
}

} // namespace gr::bayes::dsss
