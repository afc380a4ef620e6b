#include "conditioner.h"

#include "kernels.h"
#include "pulse.h"

#include <volk/volk.h>

namespace gr::bayes::dsss {

Conditioner::Conditioner(const Plan& plan)
    : block_(plan.block_samples()),
      radians_per_sample_(-two_pi * plan.settings.offset_hz / plan.settings.sample_rate) {
    const double rolloff = plan.settings.rolloff;
    if (rolloff > 0) {
        // The correlators sum over a chip, so the filter supplies only the rest of the match.
        const Index reach = ceil_index(plan.samples(pulse_reach(rolloff)));
        for (Index n = -reach; n <= reach; ++n) {
            taps_.push_back(
                static_cast<float>(root_raised_cosine(n / plan.samples_per_chip, rolloff, true) /
                                   plan.samples_per_chip));
        }
    }
    reset();
}

void Conditioner::reset() {
    phase_ = 0;
    filled_ = 0;
    filter_input_.assign(taps_.size() / 2, Sample{});
}

std::size_t Conditioner::take(const Sample* samples, std::size_t count) {
    count = std::min(count, block_.size() - filled_);
    // insert() would copy complex numbers one by one.
    std::copy_n(samples, count, block_.begin() + filled_);
    filled_ += count;
    return count;
}

void Conditioner::deliver(History& history, bool last) {
    normalize();
    if (radians_per_sample_ != 0) {
        mix();
    }
    if (taps_.empty()) {
        std::copy(block_.begin(), block_.begin() + filled_,
                  history.extend(static_cast<Index>(filled_)));
    } else {
        filter(history, last);
    }
    filled_ = 0;
}

void Conditioner::normalize() {
    const Moments moments = blank_and_measure(block_.data(), filled_);
    const double count = std::max<double>(moments.count, 1);
    // The mean of a few chips is signal rather than DC.
    const Complex mean = 4 * moments.count >= block_.size() ? moments.sum / count : Complex{};
    const double power = moments.energy / count;
    const double variance = power - std::norm(mean);
    // What a constant leaves behind is only rounding error.
    const double gain = variance > 1e-9 * power ? 1 / std::sqrt(variance) : 0;
    shift_and_scale(block_.data(), filled_, Sample(mean), static_cast<float>(gain));
}

void Conditioner::mix() {
    // Short runs from a phase kept in double precision: single precision drifts over a long one.
    constexpr std::size_t run = 512;
    const Sample step(std::polar(1.0, radians_per_sample_));
    for (std::size_t first = 0; first < filled_; first += run) {
        const std::size_t count = std::min(run, filled_ - first);
        Sample phasor(std::polar(1.0, phase_));
        Sample* samples = block_.data() + first;
        volk_32fc_s32fc_x2_rotator_32fc(samples, samples, step, &phasor, count);
        phase_ = wrap_angle(phase_ + radians_per_sample_ * count);
    }
}

void Conditioner::filter(History& history, bool last) {
    filter_input_.insert(filter_input_.end(), block_.begin(), block_.begin() + filled_);
    if (last) {
        filter_input_.resize(filter_input_.size() + taps_.size() / 2);
    }
    const auto count = static_cast<Index>(filter_input_.size() + 1 - taps_.size());
    if (count <= 0) {
        return;
    }
    convolve(filter_input_.data(), count, taps_, history.extend(count));
    filter_input_.erase(filter_input_.begin(), filter_input_.begin() + count);
}

} // namespace gr::bayes::dsss
