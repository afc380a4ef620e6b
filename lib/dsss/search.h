// The FFT search over code phase, frequency and clock drift.
//
// Each segment of the code slides over the data as a linear correlation, so that no sum straddles
// a data edge and a period need not be a whole number of samples. The data's spectra are made once
// and serve every code and every frequency.
#pragma once

#include "fft.h"
#include "searcher.h"
#include "threshold.h"

namespace gr::bayes::dsss {

class Search : public Searcher {
public:
    explicit Search(const Plan& plan) : Search(plan, std::make_shared<Window>()) {}

    /// Prepares samples [first, last), at least a period of them, with as many sums as fit.
    void load(const History& history, Index first, Index last) override;
    Peak run(Replica& replica) override { return run(replica, nullptr); }
    /// The highest cell for one code, and its surface if that is wanted.
    Peak run(const Replica& replica, SearchSurface* surface);
    [[nodiscard]] double nominal_seconds() const override;
    [[nodiscard]] std::unique_ptr<Searcher> helper() const override;

private:
    /// What load() prepares.
    struct Window {
        Index first_sample = 0;
        Index sums = 0;
        Index drifts = 0; ///< hypotheses on each side of none, a chip of slip apart
        double noise_threshold = 0;
        std::vector<float> evenness;  ///< for each segment
        volk::vector<Sample> spectra; ///< a band for each segment, frequency ascending
    };

    Search(const Plan& plan, std::shared_ptr<Window> window);

    /// One frequency under one drift.
    struct Row {
        float peak = 0;
        Index lag = 0;
        CellMoments all;
        CellMoments near_peak;
    };

    [[nodiscard]] Index band_bins() const;
    [[nodiscard]] Index row_count() const { return 2 * plan_.side_rows + 1; }
    [[nodiscard]] double radians_per_sample(Index row) const;
    float evenness(const Sample* data);
    /// The replica can be moved by a fraction of a lag and of a row.
    void transform_code(const Replica& replica, double late_lags = 0, double higher_rows = 0);
    /// The highest power a third of a cell from this one, or `power` if that is higher.
    double zoom(const Replica& replica, Index row, Index drift, Index lag, double power);
    /// Whether a peak is only a side lobe of a stronger signal beyond the search.
    bool outshone(const Replica& replica, double power);
    void sum_groups(Index row);
    void align_groups(Index drift);
    [[nodiscard]] Row summarize() const;
    [[nodiscard]] CellMoments floor_around(Index best) const;
    [[nodiscard]] Trajectory trajectory(Index row, Index drift, Index lag) const;
    void draw(Index drift, SearchSurface& surface);

    const Plan& plan_;
    Fft data_fft_;
    Fft code_fft_;
    Fft lag_fft_;

    std::shared_ptr<Window> window_;
    std::vector<double> running_energy_;
    volk::vector<Sample> code_spectra_; ///< conjugated; one for each distinct segment
    volk::vector<float> group_power_;
    volk::vector<float> cells_;
    std::vector<Row> rows_; ///< every frequency of the first drift, then of the next
};

} // namespace gr::bayes::dsss
