// Succeeds if the telemetry filter, in a C++ flowgraph, rides through a spike.
#include <gnuradio/bayes/blocks.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cmath>

int main() {
    std::vector<float> values(200, 5);
    values[100] = 500;
    const auto graph = gr::make_top_block("consumer");
    const auto filter = gr::bayes::pseudo_bayes_filter::make({});
    const auto sink = gr::blocks::vector_sink_f::make();
    graph->connect(gr::blocks::vector_source_f::make(values), 0, filter, 0);
    graph->connect(filter, 0, sink, 0);
    graph->run();
    return sink->data().size() == 200 && std::abs(sink->data()[100] - 5) < 0.1 ? 0 : 1;
}
