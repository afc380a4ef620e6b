#include "tracker.h"

namespace gr::bayes::dsss {
namespace {

// Variances gained in a segment. At 6 dB a segment they settle the carrier loop at a bandwidth
// near 4 % of the segment rate and the delay loop near 0.15 %, which costs about 0.1 dB in all.
// The delay's are for 1000 chips: a clock wanders less in a shorter segment.
constexpr KinematicFilter::Triple carrier_disturbance{5e-5, 2e-8, 3e-10};
constexpr KinematicFilter::Triple timing_disturbance{1e-8, 3e-13, 0};
// In radians a segment squared: about the most that the search and the fit can bear.
constexpr double first_drift_sigma = 2e-3;
// The tracker runs again over the samples of the fit, and must not count them twice.
constexpr double fit_distrust = 4;
constexpr double strength_memory = 128;
constexpr Index most_doubtful_segments = 2048;

KinematicFilter start_carrier(const Plan& plan, const Fit& fit) {
    const double turn = fit.trajectory.radians_per_sample * plan.samples(plan.segment_chips);
    // A drift that the fit did not model shows at its ends, by at most what the fit could bear.
    const double length = fit.segments;
    const double drift = first_drift_sigma * std::min(1.0, square(32 / length));
    return {{fit.trajectory.phase, turn, fit.drift},
            {fit_distrust * fit.phase_variance + square(drift * length * length / 12),
             fit_distrust * fit.turn_variance + square(drift * length / 2), square(drift)}};
}

KinematicFilter start_timing(const Plan& plan, const Fit& fit) {
    const double stretch = fit.trajectory.samples_per_chip / plan.samples_per_chip - 1;
    return {{0, stretch * plan.segment_chips, 0},
            {fit_distrust * fit.timing_variance, fit_distrust * fit.slip_variance, 0}};
}

/// tanh(log_odds / 2), which the library takes several times as long over.
double expected_sign(double log_odds) {
    return 1 - 2 / (1 + std::exp(std::min(log_odds, 50.0)));
}

/// A tenth of a second of symbols, within limits.
std::size_t batch_size(const Plan& plan) {
    return std::clamp<Index>(floor_index(0.1 * plan.settings.chip_rate / plan.symbol_chips), 1,
                             256);
}

} // namespace

Tracker::Tracker(const Plan& plan, const Replica& replica, const Fit& fit)
    : plan_(plan), replica_(replica), path_(fit.trajectory), carrier_(start_carrier(plan, fit)),
      timing_(start_timing(plan, fit)), strength_(fit.strength),
      segments_averaged_(std::max<double>(fit.segments, 8)), symbol_sync_(plan, path_.chip),
      first_sample_(path_.sample_of(path_.chip)), good_chip_(path_.chip),
      good_sample_(first_sample_), good_state_(fit), batch_symbols_(batch_size(plan)) {}

bool Tracker::advance(const History& history, std::vector<DsssEvent>& events) {
    return run(history, 0, events);
}

void Tracker::finish(const History& history, bool interrupted, std::vector<DsssEvent>& events) {
    // A last symbol that ends with the stream must not be lost to a small timing error.
    const double overhang = plan_.samples_per_chip * std::max(1.0, 0.05 * plan_.segment_chips);
    if (!run(history, overhang, events)) {
        return;
    }
    if (lock_.probably_present()) {
        vouch(events);
    }
    end(interrupted, events);
}

bool Tracker::run(const History& history, double overhang, std::vector<DsssEvent>& events) {
    for (;;) {
        const Index chips = symbol_sync_.segment_at(path_.chip);
        if (path_.time_of(path_.chip + chips) > history.end() - path_.origin + overhang) {
            return true;
        }
        const bool clean = symbol_sync_.knows_edge() || !plan_.hides_edges();
        const Halves halves = despread(history, chips);
        Correlation sum = halves.early;
        sum += halves.late;
        steer(sum, chips);
        if (clean) {
            measure(halves);
        }
        ++doubtful_segments_;
        if (lost()) {
            end(true, events);
            return false;
        }
        if (lock_.certain()) {
            vouch(events);
            release(false, events);
        }
    }
}

Tracker::Halves Tracker::despread(const History& history, Index chips) {
    const Index middle = path_.chip + chips / 2;
    const Index last = path_.chip + chips;
    const double symbol_samples = plan_.samples(plan_.symbol_chips);
    const double scale = 1 / (std::sqrt(strength_.signal) * symbol_samples);
    const double symbol_snr = strength_.snr(symbol_samples);
    Halves halves;
    for (Index from = path_.chip; from < last;) {
        const Index piece_end = from + plan_.edge_grid - wrap(from, plan_.edge_grid);
        const Index to = std::min(piece_end, from < middle ? middle : last);
        const Correlation part = replica_.correlate(history, path_, from, to);
        (from < middle ? halves.early : halves.late) += part;
        symbol_sync_.add(part.prompt * scale, from, to, path_.sample_of(from), symbol_snr);
        from = to;
    }
    return halves;
}

void Tracker::steer(const Correlation& sum, Index chips) {
    const double samples = plan_.samples(chips);
    const double duration = static_cast<double>(chips) / plan_.segment_chips;
    const double snr = strength_.snr(samples);
    const double expected = std::sqrt(strength_.signal) * samples;
    // An impulse or a jump of level must not throw the loops.
    const double scale = 1 / std::max(expected, std::sqrt(std::norm(sum.prompt)) / 2.5);
    const Complex prompt = sum.prompt * scale;
    const bool symbol_ends = symbol_sync_.data_may_change_at(path_.chip + chips);
    lock_.add(prompt * snr, snr, symbol_ends);

    // The expected value of the data, from all of the symbol so far, takes it off both errors.
    symbol_log_odds_ += 4 * snr * prompt.real();
    const double data = expected_sign(symbol_log_odds_);
    if (std::abs(data) > 1e-3 && sum.prompt != Complex{}) {
        const double late = replica_.lateness(std::clamp(sum.slope.real() * scale, -3.0, 3.0));
        carrier_.correct(duration / 2, prompt.imag() / data, 1 / (2 * snr * square(data)));
        timing_.correct(duration / 2, late / data, replica_.lateness_variance(snr) / square(data));
    }
    if (symbol_ends) {
        symbol_log_odds_ = 0;
    }

    // A strong signal can afford wider loops, and follows harsher motion with them.
    const double agility = std::clamp(snr / duration / 4, 0.25, 25.0);
    timing_.advance(duration, timing_disturbance, agility * plan_.segment_chips / 1000);
    const double slip = std::clamp(timing_.value(), -0.25 * chips, 0.25 * chips);
    timing_.set_value(0);
    carrier_.advance(duration + slip / plan_.segment_chips, carrier_disturbance, agility);
    carrier_.set_value(wrap_angle(carrier_.value()));

    const double start = path_.start + samples + slip * plan_.samples_per_chip;
    const Index whole = floor_index(start);
    path_ = {
        path_.origin + whole,
        path_.chip + chips,
        start - whole,
        plan_.plausible(plan_.samples_per_chip * (1 + timing_.rate_at(0) / plan_.segment_chips)),
        carrier_.value(),
        carrier_.rate_at(0.5) / plan_.samples(plan_.segment_chips)};
}

void Tracker::measure(const Halves& halves) {
    const auto& [early, late] = halves;
    if (early.prompt == Complex{} || late.prompt == Complex{}) {
        return;
    }
    segments_averaged_ = std::min(segments_averaged_ + 1, strength_memory);
    const double weight = 1 / segments_averaged_;
    const double count = early.count + late.count;
    const Complex first = early.prompt / static_cast<double>(early.count);
    const Complex second = late.prompt / static_cast<double>(late.count);
    const double noise = noise_between(early, late);
    const double signal = std::norm((early.prompt + late.prompt) / count) - noise / count;
    strength_.noise += weight * (noise - strength_.noise);
    strength_.signal = std::max(strength_.signal + weight * (signal - strength_.signal),
                                0.05 * strength_.noise / plan_.samples(plan_.segment_chips));
    half_turn_ += (second * std::conj(first) - half_turn_) / strength_memory;
    const double power = (std::norm(first) + std::norm(second)) / 2;
    half_power_ = half_power_ == 0 ? power : half_power_ + weight * (power - half_power_);
}

bool Tracker::lost() const {
    // Half a cycle a segment off looks like lock from segment to segment, but not within one.
    const bool wrong_frequency =
        std::abs(half_turn_.imag()) > std::max(half_turn_.real(), 0.4 * half_power_);
    return lock_.lost() || wrong_frequency || doubtful_segments_ > most_doubtful_segments;
}

void Tracker::vouch(std::vector<DsssEvent>& events) {
    doubtful_segments_ = 0;
    good_chip_ = path_.chip;
    good_sample_ = path_.sample_of(path_.chip);
    good_state_.trajectory = path_;
    good_state_.strength = strength_;
    good_state_.turn_variance = carrier_.rate_variance();
    good_state_.timing_variance = timing_.value_variance();
    if (!announced_) {
        announced_ = true;
        events.push_back(event(DsssEvent::Kind::lock, first_sample_));
    }
}

void Tracker::release(bool all, std::vector<DsssEvent>& events) {
    std::deque<Symbol>& held = symbol_sync_.symbols();
    while (!held.empty() && held.front().end_chip <= good_chip_ &&
           (all || held.size() >= batch_symbols_)) {
        DsssEvent batch = event(DsssEvent::Kind::symbols, held.front().start);
        while (!held.empty() && held.front().end_chip <= good_chip_ &&
               batch.symbols.size() < batch_symbols_) {
            const Symbol& symbol = held.front();
            if (!batch.symbols.empty()) {
                batch.samples_per_symbol = (symbol.start - batch.sample) / batch.symbols.size();
            }
            batch.symbols.emplace_back(symbol.value);
            batch.log_odds.push_back(static_cast<float>(4 * symbol.snr * symbol.value.real()));
            held.pop_front();
        }
        events.push_back(std::move(batch));
    }
}

void Tracker::end(bool report_loss, std::vector<DsssEvent>& events) {
    if (!announced_) {
        return;
    }
    symbol_sync_.finish();
    release(true, events);
    if (report_loss) {
        events.push_back(event(DsssEvent::Kind::unlock, good_sample_));
    }
}

DsssEvent Tracker::event(DsssEvent::Kind kind, double sample) const {
    const double symbol_samples = plan_.symbol_chips * good_state_.trajectory.samples_per_chip;
    return {describe(plan_, replica_, good_state_),
            kind,
            std::max(sample, 0.0),
            symbol_samples,
            {},
            {}};
}

} // namespace gr::bayes::dsss
