#include "delayed_block.h"

#include <gnuradio/bayes/blocks.h>
#include <gnuradio/io_signature.h>

#include <cmath>
#include <mutex>

namespace gr::bayes {
namespace {

/// Floats in an item of each output. The first is the input's too.
std::array<int, 4> widths_of(const TelemetrySettings& settings) {
    const int measurements = settings.model ? settings.model->measurements : 1;
    const int states = settings.model ? settings.model->states : settings.order;
    return {measurements, measurements, 1, states};
}

gr::io_signature::sptr vectors(const TelemetrySettings& settings, int ports) {
    std::vector<int> sizes;
    for (const int width : widths_of(settings)) {
        sizes.push_back(width * static_cast<int>(sizeof(float)));
    }
    sizes.resize(ports);
    return gr::io_signature::makev(1, ports, sizes);
}

class pseudo_bayes_filter_impl : public pseudo_bayes_filter, public delayed_block {
public:
    explicit pseudo_bayes_filter_impl(const TelemetrySettings& settings)
        : gr::block("pseudo_bayes_filter", vectors(settings, 1), vectors(settings, 4)),
          delayed_block(settings.sample_rate), filter_(settings), widths_(widths_of(settings)),
          samples_per_report_(report_interval(settings)) {}

    void retune(const TelemetrySettings& settings) override {
        const std::scoped_lock lock(mutex_);
        filter_.retune(settings);
    }

    /// The states take time, so they are made only for a port that is connected.
    bool check_topology(int /*inputs*/, int outputs) override {
        const std::scoped_lock lock(mutex_);
        filter_.give_states(outputs == 4);
        // Results may be waiting from before the port was connected.
        output_.states.resize(output_.p_impulse.size() * widths_[3], NAN);
        return true;
    }

private:
    /// A report costs as much as a few hundred samples, so fixed levels get few.
    static std::size_t report_interval(const TelemetrySettings& settings) {
        const bool learns = settings.learn_noise || settings.learn_process ||
                            settings.learn_rates || settings.learn_sizes;
        return std::clamp(settings.sample_rate / 10, learns ? 1024.0 : 65536.0, 1e9);
    }

    void reset() override {
        const std::scoped_lock lock(mutex_);
        filter_.reset();
        fed_ = 0;
    }

    void clear_results() override {
        for (std::vector<double>* values : ports()) {
            values->clear();
        }
        output_.steps.clear();
    }

    void feed(const void* items, std::size_t first, std::size_t count) override {
        const std::scoped_lock lock(mutex_);
        const float* values = static_cast<const float*>(items) + first * widths_[0];
        while (count > 0) {
            const std::size_t run = std::min(
                {count, samples_per_report_ - fed_ % samples_per_report_, std::size_t{2048}});
            doubles_.assign(values, values + run * widths_[0]);
            filter_.process(doubles_.data(), nullptr, run, output_);
            values += doubles_.size();
            count -= run;
            fed_ += run;
            if (fed_ % samples_per_report_ == 0) {
                report_levels();
            }
        }
    }

    void flush() override {
        const std::scoped_lock lock(mutex_);
        filter_.flush(output_);
    }

    void report_levels() {
        const TelemetryLevels levels = filter_.levels();
        const auto list = [](const std::vector<double>& values) {
            return pmt::init_f64vector(values.size(), values);
        };
        pmt::pmt_t fields = with(pmt::make_dict(), "sample", pmt::from_uint64(fed_ - 1));
        fields = with(fields, "noise_sigma", pmt::mp(levels.noise_sigma));
        fields = with(fields, "process_noise", pmt::mp(levels.process_noise));
        fields = with(fields, "impulse_rate", list(levels.impulse_rates));
        report("levels", fed_ - 1, with(fields, "impulse_size", list(levels.impulse_sizes)));
    }

    std::size_t announce() override {
        for (const std::int64_t sample : output_.steps) {
            report("step", sample, with(pmt::make_dict(), "sample", pmt::from_uint64(sample)));
        }
        return output_.p_impulse.size();
    }

    void copy_results(std::size_t first, int count, gr_vector_void_star& outputs) override {
        for (std::size_t port = 0; port < outputs.size(); ++port) {
            const std::size_t width = widths_.at(port);
            std::copy_n(ports().at(port)->data() + first * width, count * width,
                        static_cast<float*>(outputs[port]));
        }
    }

    std::array<std::vector<double>*, 4> ports() {
        return {&output_.estimate, &output_.sigma, &output_.p_impulse, &output_.states};
    }

    std::mutex mutex_;
    PseudoBayesFilter filter_;
    const std::array<int, 4> widths_;
    const std::size_t samples_per_report_;
    TelemetryOutput output_;
    std::vector<double> doubles_;
    std::size_t fed_ = 0;
};

} // namespace

pseudo_bayes_filter::sptr pseudo_bayes_filter::make(const TelemetrySettings& settings) {
    // Bad sizes must be refused before they reach the block's signatures.
    const PseudoBayesFilter checked(settings);
    return gnuradio::make_block_sptr<pseudo_bayes_filter_impl>(settings);
}

} // namespace gr::bayes
