// Prepares raw samples, one fixed block at a time: bad samples become zeros, DC is removed, the
// power is set to 1, the offset is mixed away and shaped chips are filtered.
//
// No level is carried from block to block, so no input can leave a lasting mark.
#pragma once

#include "history.h"
#include "plan.h"

namespace gr::bayes::dsss {

class Conditioner {
public:
    explicit Conditioner(const Plan& plan);

    /// Takes samples up to the end of the present block, and says how many that was.
    std::size_t take(const Sample* samples, std::size_t count);
    [[nodiscard]] bool full() const { return filled_ == block_.size(); }
    /// Appends what was taken. The filter holds a few samples back unless this is the `last`.
    void deliver(History& history, bool last);
    void reset();

private:
    void normalize();
    void mix();
    void filter(History& history, bool last);

    std::vector<Sample> block_;
    std::size_t filled_ = 0;
    double radians_per_sample_;
    double phase_ = 0;
    std::vector<float> taps_;
    std::vector<Sample> filter_input_;
};

} // namespace gr::bayes::dsss
