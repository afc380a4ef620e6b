#include "detector.h"

#include "trellis.h"

#include <algorithm>

namespace gr::bayes::equalizer {
namespace {

constexpr std::size_t most_branches = 512;
constexpr std::size_t most_paths = 128;
// A path this far behind, in nats, does not come back.
constexpr double hopeless = 30;

struct Path {
    double cost = 0;
    std::uint64_t symbols = 0; ///< the newest in the lowest bits
};

/// Keeps the best path into each state, and of those the best few, the very best first.
void prune(std::vector<Path>& paths, std::uint64_t state_mask, double reach) {
    const auto cheaper = [](const Path& a, const Path& b) { return a.cost < b.cost; };
    const double limit = std::min_element(paths.begin(), paths.end(), cheaper)->cost + reach;
    const auto behind = [&](const Path& path) { return path.cost > limit; };
    paths.erase(std::remove_if(paths.begin(), paths.end(), behind), paths.end());
    if (paths.size() > most_paths) {
        std::nth_element(paths.begin(), paths.begin() + most_paths, paths.end(), cheaper);
        paths.resize(most_paths);
    }
    std::sort(paths.begin(), paths.end(), [&](const Path& a, const Path& b) {
        return std::pair(a.symbols & state_mask, a.cost) <
               std::pair(b.symbols & state_mask, b.cost);
    });
    const auto same = [&](const Path& a, const Path& b) {
        return ((a.symbols ^ b.symbols) & state_mask) == 0;
    };
    paths.erase(std::unique(paths.begin(), paths.end(), same), paths.end());
    std::iter_swap(paths.begin(), std::min_element(paths.begin(), paths.end(), cheaper));
}

/// The cheapest point of each symbol, and its lead over the next.
template <unsigned size>
void choose_among(const float* __restrict costs, Index count, float scale,
                  std::uint8_t* __restrict decisions, float* __restrict log_odds) {
    for (Index k = 0; k < count; ++k, costs += size) {
        float least = costs[0];
        float second = HUGE_VALF;
        unsigned best = 0;
        for (unsigned point = 1; point < size; ++point) {
            const float cost = costs[point];
            const float worse = cost < least ? least : cost;
            best += (point - best) * static_cast<unsigned>(cost < least);
            second = point == 1 || worse < second ? worse : second;
            least = cost < least ? cost : least;
        }
        decisions[k] = best;
        log_odds[k] = (second - least) * scale;
    }
}

} // namespace

Detector::Detector(const Model& model)
    : model_(model), states_(std::size_t{1} << model.bits * (model.taps - 1)),
      full_(states_ * model.size <= most_branches) {}

double Detector::nominal_seconds() const {
    return full_ ? 20e-9 + 0.6e-9 * states_ * model_.size : 1.5e-6 * model_.size;
}

void Detector::detect(const Planes& samples, Index wanted, const Taps& taps, double noise,
                      const Decisions& earlier) {
    costs_.resize(wanted * model_.size);
    if (full_) {
        run_full(samples, wanted, taps, noise, earlier);
    } else {
        run_reduced(samples, wanted, taps, noise, earlier);
        add_single_errors(samples, wanted, taps, earlier);
    }
    decisions_.resize(wanted);
    log_odds_.resize(wanted);
    const auto choose =
        model_.size == 2 ? choose_among<2> : (model_.size == 4 ? choose_among<4> : choose_among<8>);
    choose(costs_.data(), wanted, static_cast<float>(1 / noise), decisions_.data(),
           log_odds_.data());
}

void Detector::run_full(const Planes& samples, Index wanted, const Taps& taps, double noise,
                        const Decisions& earlier) {
    const auto width = static_cast<Index>(states_ * model_.size);
    means_.resize(width);
    means_.set(0, 0);
    Index known = 1;
    for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap, known *= model_.size) {
        for (Index point = model_.size; point-- > 0;) {
            const Complex part = *tap * model_.points[point];
            for (Index older = 0; older < known; ++older) {
                means_.set(point * known + older, means_[older] + part);
            }
        }
    }
    bias_.resize(width);
    for (Index branch = 0; branch < width && !model_.costs.empty(); ++branch) {
        const std::size_t last = branch % states_ / (states_ / model_.size);
        bias_[branch] = static_cast<float>(noise * model_.cost(last, branch / states_));
    }
    forward_.resize((samples.size() + 1) * states_);
    branches_.resize((samples.size() + 1) * width);
    std::size_t state = 0;
    for (auto symbol = earlier.rbegin(); symbol != earlier.rend(); ++symbol) {
        state = state * model_.size + *symbol;
    }
    // Other starts are not ruled out, because the last decisions may have been wrong.
    std::fill_n(forward_.begin(), states_, earlier.empty() ? 0 : static_cast<float>(8 * noise));
    forward_[state] = 0;
    run_trellis({samples.real.data(), samples.imag.data(), samples.real.size(),
                 static_cast<std::size_t>(wanted), model_.size, states_, means_.real.data(),
                 means_.imag.data(), bias_.data(), forward_.data(), branches_.data(),
                 costs_.data()});
}

void Detector::run_reduced(const Planes& samples, Index wanted, const Taps& taps, double noise,
                           const Decisions& earlier) {
    const unsigned bits = model_.bits;
    const unsigned mask = model_.size - 1;
    std::vector<Path> paths(earlier.empty() ? states_ : 1);
    for (std::size_t state = 0; state < paths.size(); ++state) {
        paths[state].symbols = state;
    }
    for (const std::uint8_t symbol : earlier) {
        paths[0].symbols = paths[0].symbols << bits | symbol;
    }
    const auto decide = [&](Index k, Index age) {
        float* costs = &costs_[k * model_.size];
        std::fill_n(costs, model_.size, static_cast<float>(hopeless * noise));
        for (const Path& path : paths) {
            float& cost = costs[path.symbols >> bits * age & mask];
            cost = std::min(cost, static_cast<float>(path.cost - paths[0].cost));
        }
    };
    const Index oldest = 64 / bits - 1;
    std::vector<Path> longer;
    for (Index k = 0; k < samples.size(); ++k) {
        longer.clear();
        for (const Path& path : paths) {
            Complex error = samples[k];
            for (int i = 1; i < model_.taps; ++i) {
                error -= taps[i] * model_.points[path.symbols >> bits * (i - 1) & mask];
            }
            for (unsigned point = 0; point <= mask; ++point) {
                longer.push_back({path.cost + std::norm(error - taps[0] * model_.points[point]) +
                                      noise * model_.cost(path.symbols & mask, point),
                                  path.symbols << bits | point});
            }
        }
        prune(longer, states_ - 1, hopeless * noise);
        paths.swap(longer);
        if (k >= oldest && k - oldest < wanted) {
            decide(k - oldest, oldest);
        }
    }
    for (Index k = std::max<Index>(samples.size() - oldest, 0); k < wanted; ++k) {
        decide(k, samples.size() - 1 - k);
    }
}

/// The rivals of a symbol have mostly left the reduced search by the time it is decided, which
/// would make noise look sure. The path that differs in that symbol alone is always a rival.
void Detector::add_single_errors(const Planes& samples, Index wanted, const Taps& taps,
                                 const Decisions& earlier) {
    const Index older = model_.taps - 1;
    Decisions path = earlier;
    path.resize(older);
    std::vector<Complex> errors(wanted);
    for (Index k = 0; k < wanted; ++k) {
        const float* costs = &costs_[k * model_.size];
        path.push_back(std::min_element(costs, costs + model_.size) - costs);
        errors[k] = samples[k];
        for (Index i = 0; i <= older; ++i) {
            errors[k] -= taps[i] * model_.points[path[older + k - i]];
        }
    }
    for (Index k = earlier.empty() ? older : 0; k + older < wanted; ++k) {
        Complex pull;
        for (Index i = 0; i <= older; ++i) {
            pull += std::conj(taps[i]) * errors[k + i];
        }
        const unsigned chosen = path[older + k];
        for (unsigned point = 0; point < model_.size; ++point) {
            const Complex change = model_.points[point] - model_.points[chosen];
            const double rise =
                energy(taps) * std::norm(change) - 2 * (pull * std::conj(change)).real();
            float& cost = costs_[k * model_.size + point];
            if (point != chosen && model_.costs.empty()) {
                cost = std::min(cost, static_cast<float>(std::max(rise, 1e-9)));
            }
        }
    }
}

} // namespace gr::bayes::equalizer
