// A block that gives one item for each item that it takes, only later, and all of them at the end.
#pragma once

#include "dictionary.h"
#include "end_of_input.h"
#include "radio_tags.h"

#include <algorithm>

namespace gr::bayes {

class delayed_block : virtual public gr::block {
public:
    bool start() override {
        if (nitems_read(0) == 0) {
            restart();
            ready_ = given_ = 0;
            ended_ = false;
        }
        return true;
    }

    void forecast(int /*room*/, gr_vector_int& needed) override {
        needed[0] = given_ == ready_ && !ended_ && !upstream_done(*this) ? 1 : 0;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override {
        try {
            if (given_ == ready_ && !ended_) {
                ready_ = given_ = 0;
                take(inputs[0], available[0]);
            }
        } catch (const std::exception& error) {
            ended_ = true;
            message_port_pub(status_port_, error_status(error));
        }
        const int count = std::min(room, ready_ - given_);
        copy_results(given_, count, outputs);
        given_ += count;
        return ended_ && count == 0 ? WORK_DONE : count;
    }

protected:
    explicit delayed_block(double sample_rate) : radio_(sample_rate) {
        // Every result comes out at its input's index, so the scheduler copies the tags.
        set_tag_propagation_policy(TPP_ALL_TO_ALL);
        // With the usual small buffer, waking the next block costs as much as a part of the work.
        // set_min_output_buffer() would print a line.
        d_min_output_buffer.assign(4, 1 << 16);
        message_port_register_out(status_port_);
    }

    virtual void restart() = 0;
    virtual void clear_results() = 0;
    virtual void feed(const void* items, std::size_t first, std::size_t count) = 0;
    /// The input has ended, or the next item does not continue it.
    virtual void flush() = 0;
    /// Reports the events among the results, and returns the number of results.
    virtual std::size_t announce() = 0;
    virtual void copy_results(int first, int count, gr_vector_void_star& outputs) = 0;
    [[nodiscard]] virtual bool acts_on(const gr::tag_t& /*tag*/) const { return true; }

    /// As a message, and as a tag on every output.
    void report(const char* event, std::uint64_t item, const pmt::pmt_t& fields) {
        const pmt::pmt_t status = with(fields, "event", pmt::mp(event));
        message_port_pub(status_port_, status);
        for (int port = 0; port < detail()->noutputs(); ++port) {
            add_item_tag(port, std::max(item, nitems_written(port)), pmt::mp(event), status,
                         alias_pmt());
        }
    }

private:
    void take(const void* items, int count) {
        clear_results();
        ended_ = input_exhausted(*this);
        if (ended_) {
            flush();
        } else {
            std::vector<gr::tag_t> tags;
            get_tags_in_window(tags, 0, 0, count);
            std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
            std::uint64_t fed = 0;
            for (const gr::tag_t& tag : tags) {
                if (acts_on(tag) && radio_.breaks_stream(tag)) {
                    const std::uint64_t place = tag.offset - nitems_read(0);
                    feed(items, fed, place - fed);
                    flush();
                    fed = place;
                }
            }
            feed(items, fed, count - fed);
            consume(0, count);
        }
        ready_ = static_cast<int>(announce());
    }

    const pmt::pmt_t status_port_ = pmt::mp("status");
    RadioTags radio_;
    int ready_ = 0;
    int given_ = 0;
    bool ended_ = false;
};

} // namespace gr::bayes
