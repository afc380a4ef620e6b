#include "follower.h"

#include <volk/volk.h>

#include <array>

namespace gr::bayes::equalizer {
namespace {

constexpr double shortest_memory = 16;
constexpr double longest_memory = 4096;
// Far beyond any sample of a signal, and small enough to leave the paths' costs their precision.
constexpr float largest_part = 16;

using Weights = std::array<Sample, most_taps>;

/// The sum of a[k] * conj(b[first + k]).
Complex correlation(const Planes& a, const Planes& b, Index first, Index count) {
    return correlate(a.from(0), b.from(first), count);
}

} // namespace

Follower::Follower(const Model& model, Detector& detector, const Channel& channel, double memory)
    : model_(model), detector_(detector), real_(channel.real),
      level_(std::sqrt(energy(channel.taps) + channel.noise)), taps_(channel.taps),
      noise_(std::max(channel.noise / square(level_), least_noise)),
      turn_(channel.radians_per_symbol), memory_(std::max(memory, shortest_memory)),
      last_gradient_(model.taps), divergence_(model.settings.window) {
    for (Complex& tap : taps_) {
        tap /= level_;
    }
}

Channel Follower::channel() const {
    Channel channel{taps_, turn_, noise_ * square(level_), real_};
    for (Complex& tap : channel.taps) {
        tap *= std::polar(level_, phase_);
    }
    return channel;
}

Index Follower::run_length() const {
    return std::clamp<Index>(floor_index(memory_ / 64) * 16, 16, 384);
}

void Follower::unturn(const Sample* samples, Index count) {
    samples_.resize(count);
    rotate(samples, count, std::polar(1 / level_, -phase_), -turn_, largest_part, samples_.room());
}

void Follower::find_errors(Index count) {
    const Index older = model_.taps - 1;
    symbols_.resize(older + count);
    for (Index k = 0; k < older; ++k) {
        symbols_.set(k, earlier_.empty() ? 0 : model_.points[earlier_[k]]);
    }
    std::array<float, 8> real{};
    std::array<float, 8> imag{};
    for (unsigned point = 0; point < model_.size; ++point) {
        real[point] = static_cast<float>(model_.points[point].real());
        imag[point] = static_cast<float>(model_.points[point].imag());
    }
    const std::uint8_t* decisions = detector_.decisions().data();
    const Out symbols = symbols_.room();
    for (Index k = 0; k < count; ++k) {
        symbols.real[older + k] = real[decisions[k]];
        symbols.imag[older + k] = imag[decisions[k]];
    }
    Weights weights;
    std::transform(taps_.rbegin(), taps_.rend(), weights.begin(),
                   [](Complex tap) { return Sample(-tap); });
    errors_.resize(count + older);
    add_filtered(samples_.from(0), symbols_.from(0), weights.data(), model_.taps, count,
                 errors_.room());
    // The first errors would hold symbols that were never decided, and the last have no sample.
    const Index unknown = earlier_.empty() ? std::min(older, count) : 0;
    for (std::vector<float>* parts : {&errors_.real, &errors_.imag}) {
        std::fill_n(parts->begin(), unknown, 0.0F);
        std::fill_n(parts->begin() + count, older, 0.0F);
    }
}

Index Follower::test(Index count, bool may_diverge, EqualizerOutput& output) {
    const double threshold = may_diverge ? model_.threshold(real_) : HUGE_VAL;
    const auto scale = static_cast<float>(1 / noise_);
    const std::size_t first = output.divergence.size();
    output.divergence.resize(first + count);
    float* values = &output.divergence[first];
    const In errors = errors_.from(0);
    for (Index k = 0; k < count; ++k) {
        values[k] = (errors.real[k] * errors.real[k] + errors.imag[k] * errors.imag[k]) * scale;
    }
    const Index calm = divergence_.add_until(threshold, values, count);
    diverged_ = diverged_ || calm < count;
    const Index given = std::min(calm + 1, count);
    output.divergence.resize(first + given);
    return given;
}

/// A decision plus the matched filter's view of the errors: the symbol with its echoes removed.
void Follower::give(Index count, EqualizerOutput& output) {
    const Index older = model_.taps - 1;
    Weights weights;
    const double scale = 1 / strength();
    std::transform(taps_.begin(), taps_.end(), weights.begin(),
                   [&](Complex tap) { return Sample(std::conj(tap) * scale); });
    soft_.resize(count);
    add_filtered(symbols_.from(older), errors_.from(0), weights.data(), model_.taps, count,
                 soft_.room());
    // That view knows nothing of the transitions, and could contradict the decision.
    for (Index k = 0; k < count && !model_.costs.empty(); ++k) {
        soft_.set(k, shrunk(symbols_[older + k], detector_.log_odds()[k]));
    }
    output.symbols.resize(output.symbols.size() + count);
    volk_32f_x2_interleave_32fc(&*(output.symbols.end() - count), soft_.real.data(),
                                soft_.imag.data(), count);
    const auto log_odds = detector_.log_odds().begin();
    output.log_odds.insert(output.log_odds.end(), log_odds, log_odds + count);
}

Taps Follower::gradient(Index count) const {
    Taps slope(model_.taps);
    for (int i = 0; i < model_.taps; ++i) {
        slope[i] = correlation(errors_, symbols_, model_.taps - 1 - i, count) / (1.0 * count);
    }
    return slope;
}

double Follower::phase_error(const Taps& gradient) const {
    return real_ ? 0 : std::arg(strength() + overlap(gradient, taps_));
}

void Follower::adapt(const Taps& gradient, Index count) {
    // Errors that point the same way twice mean that the channel moves faster than it is followed.
    const double agreement = overlap(gradient, last_gradient_).real() /
                             std::sqrt(energy(gradient) * energy(last_gradient_) + 1e-60);
    memory_ =
        std::clamp(memory_ * std::exp(0.03 - 0.4 * agreement), shortest_memory, longest_memory);
    const double moved = phase_error(gradient);
    // Constant data makes the gradient `taps` times too long, which this limit survives.
    const double step = std::min(count / memory_, 1.8 / std::max(model_.taps, 3));
    for (int i = 0; i < model_.taps; ++i) {
        taps_[i] += step * gradient[i];
    }
    last_gradient_ = gradient;
    phase_ = wrap_angle(phase_ + turn_ * count + (0.8 - step) * moved);
    turn_ = std::clamp(turn_ + 0.15 * moved / count, -0.3, 0.3);
    if (!model_.settings.noise_variance) {
        const double power = correlation(errors_, errors_, 0, count).real() / count;
        noise_ += (power - noise_) * count / 1024;
    }
    // The level follows, so that a slow fade of any depth leaves the numbers near 1.
    const double change =
        std::clamp(std::sqrt(energy(taps_) + noise_), 1e-15 / level_, 1e15 / level_);
    for (Complex& tap : taps_) {
        tap /= change;
    }
    level_ *= change;
    noise_ = std::max(noise_ / square(change), least_noise);
}

Index Follower::follow(const Sample* samples, Index count, bool may_diverge,
                       EqualizerOutput& output) {
    const Index older = model_.taps - 1;
    const Index seen = std::min(count, run_length() + lookahead());
    const Index decided = std::min(seen, run_length() + older);
    const Index run = std::min(seen, run_length());
    const auto detect = [&] {
        unturn(samples, seen);
        detector_.detect(samples_, decided, taps_, noise_ * (real_ ? 2 : 1), earlier_);
        find_errors(decided);
    };
    detect();
    // A carrier that has moved is caught up with before the run is judged. Only the run's beginning
    // counts, or a change later in it would spoil what came before.
    const Index probe = std::min<Index>(run, 16);
    const double moved = phase_error(gradient(probe));
    if (square(moved) > square(0.2 / model_.size) + 8 * noise_ / (strength() * probe)) {
        phase_ += moved;
        turn_ += 0.15 * moved / run;
        memory_ = std::max(0.5 * memory_, shortest_memory);
        detect();
    }
    const Index given = test(run, may_diverge, output);
    // With constant decisions some channels cancel themselves, and would fit a signal that has
    // gone.
    const bool faded =
        given >= 16 && correlation(samples_, samples_, 0, given).real() < 0.03 * given;
    diverged_ = diverged_ || (may_diverge && faded && model_.settings.false_alarm > 0);
    give(given, output);
    earlier_.resize(older);
    earlier_.insert(earlier_.end(), detector_.decisions().begin(),
                    detector_.decisions().begin() + given);
    earlier_.erase(earlier_.begin(), earlier_.end() - older);
    if (diverged_) {
        phase_ += turn_ * given;
    } else {
        adapt(gradient(given), given);
    }
    return given;
}

} // namespace gr::bayes::equalizer
