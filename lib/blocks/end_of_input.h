// Lets a block with a delay give out what it still holds when its input ends.
//
// The scheduler stops a block whose forecast cannot be met. So once the upstream block is done,
// the forecast asks for nothing, and general_work() is called until it returns WORK_DONE.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::bayes {

inline bool upstream_done(const gr::block& block, unsigned port = 0) {
    return block.detail()->input(port)->done();
}

/// Ask before consuming anything.
inline bool input_exhausted(const gr::block& block, unsigned port = 0) {
    const auto reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

} // namespace gr::bayes
