#include "linear_start.h"

#include <Eigen/Cholesky>

namespace gr::bayes::equalizer {
namespace {

constexpr int reach = 6;
using Filter = Eigen::Matrix<Complex, 2 * reach + 1, 1>;
using Gram = Eigen::Matrix<Complex, 2 * reach + 1, 2 * reach + 1>;

/// Shalvi and Weinstein's iteration toward a constant size.
std::vector<Complex> opened(const std::vector<Complex>& samples) {
    std::vector<Complex> padded(reach);
    padded.insert(padded.end(), samples.begin(), samples.end());
    padded.resize(padded.size() + reach);
    const auto near = [&](std::size_t k) { return Eigen::Map<const Filter>(&padded[k]); };
    Gram gram = 1e-4 * samples.size() * Gram::Identity();
    for (std::size_t k = 0; k < samples.size(); ++k) {
        gram.noalias() += near(k) * near(k).adjoint();
    }
    const Eigen::LLT<Gram> solver(gram);
    std::vector<Complex> values = samples;
    for (int round = 0; round < 12; ++round) {
        const double power = energy(values) / values.size() + 1e-30;
        Filter cross = Filter::Zero();
        for (std::size_t k = 0; k < values.size(); ++k) {
            cross += near(k) * std::conj(values[k]) * (std::norm(values[k]) / power - 2);
        }
        const Filter filter = solver.solve(cross) / std::sqrt(power);
        for (std::size_t k = 0; k < values.size(); ++k) {
            values[k] = filter.dot(near(k));
        }
    }
    return values;
}

} // namespace

Decisions decide_linearly(const Model& model, const std::vector<Complex>& samples) {
    const std::vector<Complex> values = opened(samples);
    Complex line;
    for (const Complex value : values) {
        line += std::polar(std::abs(value), model.size * std::arg(value / model.points[0]));
    }
    const Complex back = std::polar(1.0, -std::arg(line) / model.size);
    Decisions decisions;
    for (const Complex value : values) {
        const auto nearer = [&](Complex a, Complex b) {
            return std::norm(value * back - a) < std::norm(value * back - b);
        };
        decisions.push_back(std::min_element(model.points.begin(), model.points.end(), nearer) -
                            model.points.begin());
    }
    return decisions;
}

} // namespace gr::bayes::equalizer
