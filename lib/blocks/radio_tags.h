// Reads rx_freq, rx_rate and rx_time, and says when the stream has really changed.
// Sources repeat these tags, and a repeat must not cost a lock.
#pragma once

#include <gnuradio/tags.h>

#include <cmath>
#include <optional>

namespace gr::bayes {

class RadioTags {
public:
    explicit RadioTags(double sample_rate) : sample_rate_(sample_rate) {}

    [[nodiscard]] double sample_rate() const { return sample_rate_; }
    void set_sample_rate(double sample_rate) { sample_rate_ = sample_rate; }

    /// A new stream begins.
    void forget() {
        freq_.reset();
        stamp_.reset();
    }

    /// True if the samples from this tag on do not continue those before it.
    bool breaks_stream(const gr::tag_t& tag) {
        if (!pmt::is_symbol(tag.key)) {
            return false;
        }
        const std::string key = pmt::symbol_to_string(tag.key);
        const bool changed = (key == "rx_freq" && retuned(tag)) ||
                             (key == "rx_rate" && resampled(tag)) ||
                             (key == "rx_time" && jumped(tag));
        return changed && tag.offset > 0;
    }

private:
    struct Stamp {
        std::uint64_t offset = 0;
        double seconds = 0;
        double fraction = 0;
    };

    static std::optional<double> number(const pmt::pmt_t& value) {
        if (pmt::is_uint64(value)) {
            return static_cast<double>(pmt::to_uint64(value));
        }
        if (pmt::is_real(value) || pmt::is_integer(value)) {
            return pmt::to_double(value);
        }
        return std::nullopt;
    }

    bool retuned(const gr::tag_t& tag) {
        const std::optional<double> before = freq_;
        freq_ = number(tag.value);
        return freq_ != before;
    }

    bool resampled(const gr::tag_t& tag) {
        const double rate = number(tag.value).value_or(0);
        if (!std::isfinite(rate) || rate <= 0) {
            return false;
        }
        // A decimator passes the radio's rate on unchanged, so the first tag gives the ratio.
        if (tag.offset == 0) {
            rate_ratio_ = sample_rate_ / rate;
        }
        if (std::abs(rate * rate_ratio_ / sample_rate_ - 1) < 1e-9) {
            return false;
        }
        sample_rate_ = rate * rate_ratio_;
        return true;
    }

    bool jumped(const gr::tag_t& tag) {
        const std::optional<Stamp> before = stamp_;
        stamp_.reset();
        if (pmt::is_tuple(tag.value) && pmt::length(tag.value) == 2) {
            stamp_ = {tag.offset, number(pmt::tuple_ref(tag.value, 0)).value_or(0),
                      number(pmt::tuple_ref(tag.value, 1)).value_or(0)};
        }
        if (!before || !stamp_) {
            return true;
        }
        const double elapsed =
            (stamp_->seconds - before->seconds) + (stamp_->fraction - before->fraction);
        return std::abs(elapsed * sample_rate_ - (tag.offset - before->offset)) > 1.5;
    }

    double sample_rate_;
    double rate_ratio_ = 1;
    std::optional<double> freq_;
    std::optional<Stamp> stamp_;
};

} // namespace gr::bayes
