// Building the dictionaries of status messages.
#pragma once

#include <pmt/pmt.h>

namespace gr::bayes {

inline pmt::pmt_t with(const pmt::pmt_t& dictionary, const char* key, const pmt::pmt_t& value) {
    return pmt::dict_add(dictionary, pmt::mp(key), value);
}

} // namespace gr::bayes
