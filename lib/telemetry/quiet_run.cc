// Highway compiles this file once for each instruction set, and picks one at run time.
#include "quiet_run.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "telemetry/quiet_run.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::bayes::telemetry::HWY_NAMESPACE {

#include "quiet_fours.h"
#include "quiet_pair.h"
#include "quiet_single.h"

std::size_t run_quietly(QuietRun& run, const double* values, std::size_t count) {
    count = std::min(count, QuietRun::longest);
    const std::size_t done =
        run.measurements == 1 ? run_single(run, values, count) : run_pair(run, values, count);
    if (done > 0) {
        run.x = run.states[done - 1];
        run.last_impulse = run.p_impulse[done - 1];
    }
    return done;
}

} // namespace gr::bayes::telemetry::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::bayes::telemetry {

HWY_EXPORT(run_quietly);

std::size_t run_quietly(QuietRun& run, const double* values, std::size_t count) {
    return HWY_DYNAMIC_DISPATCH(run_quietly)(run, values, count);
}

} // namespace gr::bayes::telemetry
#endif
