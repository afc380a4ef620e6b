// Highway compiles this file once for each instruction set, and picks one at run time.
#include "trellis.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalizer/trellis.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::bayes::equalizer::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

void run_trellis(const TrellisJob& job) {
    plain::run_trellis(job);
}

#else

template <typename D>
HWY_INLINE void forward_pass(D d, const TrellisJob job) {
    const std::size_t lanes = hn::Lanes(d);
    const std::size_t width = job.points * job.states;
    float* halves = job.branches + job.count * width;
    for (std::size_t k = 0; k < job.count; ++k) {
        const auto real = hn::Set(d, job.real[k]);
        const auto imag = hn::Set(d, job.imag[k]);
        float* before = job.forward + k * job.states;
        float* after = before + job.states;
        float* branches = job.branches + k * width;
        for (std::size_t first = 0; first < width; first += 2 * lanes) {
            auto low = hn::Zero(d);
            auto high = hn::Zero(d);
            for (const std::size_t branch : {first, first + lanes}) {
                const auto a = hn::Sub(real, hn::LoadU(d, job.mean_real + branch));
                const auto b = hn::Sub(imag, hn::LoadU(d, job.mean_imag + branch));
                const auto cost =
                    hn::MulAdd(a, a, hn::MulAdd(b, b, hn::LoadU(d, job.bias + branch)));
                hn::StoreU(cost, d, branches + branch);
                low = high;
                high = hn::Add(cost, hn::LoadU(d, before + (branch & (job.states - 1))));
            }
            // Branches that differ only in the oldest symbol are neighbours: halve until one is
            // left.
            hn::StoreU(hn::Min(hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low)), d,
                       (job.points == 2 ? after : halves) + first / 2);
        }
        for (std::size_t size = width / 2; size > job.states; size /= 2) {
            for (std::size_t first = 0; first < size; first += 2 * lanes) {
                const auto low = hn::LoadU(d, halves + first);
                const auto high = hn::LoadU(d, halves + first + lanes);
                hn::StoreU(hn::Min(hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low)), d,
                           (size == 2 * job.states ? after : halves) + first / 2);
            }
        }
    }
}

template <typename D>
HWY_INLINE void backward_pass(D d, const TrellisJob job) {
    const hn::RebindToSigned<D> integers;
    const std::size_t lanes = hn::Lanes(d);
    const std::size_t width = job.points * job.states;
    const int bits = __builtin_ctzll(job.points);
    const auto spread = hn::ShiftRightSame(hn::Iota(integers, 0), bits);
    float* after = job.branches + job.count * width;
    float* before = after + job.states;
    std::fill_n(after, job.states, 0.0F);
    for (std::size_t k = job.count; k-- > 0; std::swap(before, after)) {
        const float* forward = job.forward + k * job.states;
        const float* branches = job.branches + k * width;
        for (std::size_t point = 0; point < job.points; ++point) {
            auto least = hn::Set(d, HUGE_VALF);
            for (std::size_t state = 0; state < job.states; state += lanes) {
                const std::size_t branch = point * job.states + state;
                const std::size_t next = branch >> bits;
                const auto lane =
                    hn::Add(spread, hn::Set(integers, static_cast<int>(next & (lanes - 1))));
                const auto rest =
                    hn::Add(hn::LoadU(d, branches + branch),
                            hn::TableLookupLanes(hn::LoadU(d, after + (next & ~(lanes - 1))),
                                                 hn::IndicesFromVec(d, lane)));
                hn::StoreU(point == 0 ? rest : hn::Min(rest, hn::LoadU(d, before + state)), d,
                           before + state);
                least = hn::Min(least, hn::Add(rest, hn::LoadU(d, forward + state)));
            }
            if (k < job.wanted) {
                job.costs[k * job.points + point] = hn::GetLane(hn::MinOfLanes(d, least));
            }
        }
    }
}

/// Sizes that the compiler knows let it unroll the loops of the commonest trellises. 0 is any.
template <std::size_t points, std::size_t states, std::size_t lanes>
HWY_NOINLINE void run_sized(TrellisJob job) {
    job.points = points > 0 ? points : job.points;
    job.states = states > 0 ? states : job.states;
    forward_pass(hn::CappedTag<float, lanes>{}, job);
    backward_pass(hn::CappedTag<float, lanes>{}, job);
}

/// Two points, with the states in two vectors that never leave the registers: one for each value of
/// the newest symbol. False if this processor's vectors are too short for that.
template <std::size_t lanes>
HWY_NOINLINE bool run_binary(const TrellisJob job) {
    const hn::CappedTag<float, lanes> d;
    if (job.points != 2 || job.states != 2 * lanes || hn::Lanes(d) != lanes) {
        return false;
    }
    // The branches in four groups, by their newest and their oldest symbol.
    std::array<float, 4 * lanes> mean_real{};
    std::array<float, 4 * lanes> mean_imag{};
    std::array<float, 4 * lanes> bias{};
    for (std::size_t branch = 0; branch < 4 * lanes; ++branch) {
        const std::size_t place =
            (branch / job.states * 2 + branch % 2) * lanes + branch / 2 % lanes;
        mean_real[place] = job.mean_real[branch];
        mean_imag[place] = job.mean_imag[branch];
        bias[place] = job.bias[branch];
    }
    const auto cost = [&](std::size_t k, std::size_t group) HWY_ATTR {
        const auto a = hn::Sub(hn::Set(d, job.real[k]), hn::LoadU(d, &mean_real[group * lanes]));
        const auto b = hn::Sub(hn::Set(d, job.imag[k]), hn::LoadU(d, &mean_imag[group * lanes]));
        return hn::MulAdd(a, a, hn::MulAdd(b, b, hn::LoadU(d, &bias[group * lanes])));
    };
    // Each step of a pass waits for the one before, so the two passes run side by side.
    float* backward = job.branches;
    auto zero = hn::LoadU(d, job.forward);
    auto one = hn::LoadU(d, job.forward + lanes);
    auto late_zero = hn::Zero(d);
    auto late_one = hn::Zero(d);
    for (std::size_t k = 0, late = job.count - 1; k < job.count; ++k, --late) {
        const auto even = hn::ConcatEven(d, one, zero);
        const auto odd = hn::ConcatOdd(d, one, zero);
        zero = hn::Min(hn::Add(even, cost(k, 0)), hn::Add(odd, cost(k, 1)));
        one = hn::Min(hn::Add(even, cost(k, 2)), hn::Add(odd, cost(k, 3)));
        hn::StoreU(zero, d, job.forward + (2 * k + 2) * lanes);
        hn::StoreU(one, d, job.forward + (2 * k + 3) * lanes);

        hn::StoreU(late_zero, d, backward + 2 * late * lanes);
        hn::StoreU(late_one, d, backward + (2 * late + 1) * lanes);
        std::array<float, 2 * lanes> states{};
        hn::StoreInterleaved2(
            hn::Min(hn::Add(late_zero, cost(late, 0)), hn::Add(late_one, cost(late, 2))),
            hn::Min(hn::Add(late_zero, cost(late, 1)), hn::Add(late_one, cost(late, 3))), d,
            states.data());
        late_zero = hn::LoadU(d, states.data());
        late_one = hn::LoadU(d, states.data() + lanes);
    }
    // The least of each vector of totals, for a vector's worth of them at a time.
    const auto total = [&](std::size_t n) HWY_ATTR {
        return hn::Add(hn::LoadU(d, backward + n * lanes),
                       hn::LoadU(d, job.forward + (n + 2) * lanes));
    };
    const auto halved = [&](auto low, auto high) HWY_ATTR {
        return hn::Min(hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low));
    };
    const auto quartered = [&](std::size_t n) HWY_ATTR {
        return halved(halved(total(n), total(n + 1)), halved(total(n + 2), total(n + 3)));
    };
    std::size_t n = 0;
    for (; n + lanes <= 2 * job.wanted; n += lanes) {
        hn::StoreU(lanes == 4 ? quartered(n) : halved(quartered(n), quartered(n + 4)), d,
                   job.costs + n);
    }
    for (; n < 2 * job.wanted; ++n) {
        job.costs[n] = hn::GetLane(hn::MinOfLanes(d, total(n)));
    }
    return true;
}

void run_trellis(const TrellisJob& job) {
    if (run_binary<8>(job) || run_binary<4>(job)) {
        return;
    }
    if (job.points == 4 && job.states == 16) {
        run_sized<4, 16, 8>(job);
    } else if (job.states >= 8) {
        run_sized<0, 0, 8>(job);
    } else if (job.states == 4) {
        run_sized<0, 4, 4>(job);
    } else {
        plain::run_trellis(job);
    }
}

#endif

} // namespace gr::bayes::equalizer::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::bayes::equalizer {

HWY_EXPORT(run_trellis);

void run_trellis(const TrellisJob& job) {
    HWY_DYNAMIC_DISPATCH(run_trellis)(job);
}

void plain::run_trellis(const TrellisJob& job) {
    const std::size_t width = job.points * job.states;
    const int bits = __builtin_ctzll(job.points);
    for (std::size_t k = 0; k < job.count; ++k) {
        float* before = job.forward + k * job.states;
        float* after = before + job.states;
        std::fill_n(after, job.states, HUGE_VALF);
        for (std::size_t branch = 0; branch < width; ++branch) {
            const float a = job.real[k] - job.mean_real[branch];
            const float b = job.imag[k] - job.mean_imag[branch];
            const float cost = job.branches[k * width + branch] = a * a + b * b + job.bias[branch];
            after[branch >> bits] =
                std::min(after[branch >> bits], before[branch & (job.states - 1)] + cost);
        }
    }
    float* after = job.branches + job.count * width;
    float* before = after + job.states;
    std::fill_n(after, job.states, 0.0F);
    for (std::size_t k = job.count; k-- > 0; std::swap(before, after)) {
        std::fill_n(before, job.states, HUGE_VALF);
        for (std::size_t point = 0; point < job.points; ++point) {
            float least = HUGE_VALF;
            for (std::size_t state = 0; state < job.states; ++state) {
                const std::size_t branch = point * job.states + state;
                const float rest = job.branches[k * width + branch] + after[branch >> bits];
                before[state] = std::min(before[state], rest);
                least = std::min(least, job.forward[k * job.states + state] + rest);
            }
            if (k < job.wanted) {
                job.costs[k * job.points + point] = least;
            }
        }
    }
}

} // namespace gr::bayes::equalizer
#endif
