#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/core/quantile.hpp"
#include "firstevent/core/random.hpp"
#include "firstevent/metrics/score_sheet.hpp"

namespace firstevent::detail {

/// Every estimate of every model, in a fixed order.
inline std::vector<Estimate*> all_estimates(Scores& scores) {
    std::vector<Estimate*> all;
    for (ModelScores& model : scores.models) {
        for (const auto measure : measures) {
            for (Estimate& estimate : (model.*measure).at_times) all.push_back(&estimate);
            all.push_back(&(model.*measure).integrated);
        }
    }
    return all;
}

/// Orders the rows of each step by their content, so that resamples do not depend on row order.
inline void order_ties(Timeline& line, Outcome y, std::span<const Predictions> models,
                       std::span<const double> weight, const CensoringCurves* curves) {
    const bool by_row = curves != nullptr && curves->size() == y.size();
    const auto precedes = [&](std::uint32_t a, std::uint32_t b) {
        if (y.event[a] != y.event[b]) return y.event[a] < y.event[b];
        for (const Predictions& model : models) {
            for (std::size_t t = 0; t < model.risk.cols(); ++t) {
                if (model.risk(a, t) != model.risk(b, t))
                    return model.risk(a, t) < model.risk(b, t);
            }
        }
        if (by_row && curves->rates()[a] != curves->rates()[b])
            return curves->rates()[a] < curves->rates()[b];
        return !weight.empty() && weight[a] < weight[b];
    };
    for (std::size_t step = 0; step < line.steps(); ++step) {
        std::sort(line.order.begin() + line.start[step], line.order.begin() + line.start[step + 1],
                  precedes);
    }
    line.event = line.arrange(y.event);
}

/// Draws resamples as case weights. A frequency is that many rows to draw from, and a row with a
/// sampling weight is drawn whole.
class Resampler {
  public:
    Resampler(std::span<const double> weight, const RowCounts& counts) : each_(weight.size()) {
        require(counts.size() <= static_cast<double>(max_rows), "sample_weight counts ",
                counts.size(),
                " rows, which are too many to resample; if these are sampling "
                "weights give robust_se=True, and else use inference=True");
        for (std::uint32_t i = 0; i < weight.size(); ++i) {
            if (weight[i] == 0) continue;
            each_[i] = weight[i] / counts.copies(i);
            size_ += static_cast<std::uint32_t>(counts.copies(i));
            positions_.push_back(i);
            ends_.push_back(size_);
        }
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    [[nodiscard]] std::vector<double> draw(RandomStream stream) const {
        std::vector<double> weight(each_.size());
        for (std::uint32_t k = 0; k < size_; ++k) {
            if (k % (1U << 20) == 0) InterruptScope::poll();
            std::size_t row = stream.below(size_);
            if (size_ > ends_.size()) row = std::ranges::upper_bound(ends_, row) - ends_.begin();
            weight[positions_[row]] += each_[positions_[row]];
        }
        return weight;
    }

  private:
    std::vector<double> each_;              ///< by position, the weight of one draw
    std::vector<std::uint32_t> positions_;  ///< that have weight
    std::vector<std::uint32_t> ends_;       ///< the rows that these stand for, summed
    std::uint32_t size_ = 0;
};

/// Replaces the intervals by bootstrap percentiles. A resample is a set of case weights, so
/// nothing is sorted again; resamples in which a score is undefined are left out of its interval.
inline void bootstrap(Scores& scores, const FollowUp& follow_up, const Resampler& resampler,
                      std::span<const Predictions> models, std::span<const double> times,
                      const ScoreOptions& options) {
    const Timeline& line = follow_up.line();
    const std::vector<Estimate*> estimates = all_estimates(scores);
    check_fits_in_memory(std::array{options.n_bootstrap, estimates.size()}, "the resampled scores",
                         "lower n_bootstrap");
    std::vector<std::vector<RiskColumn>> columns(times.size());
    for (std::size_t t = 0; t < times.size(); ++t) {
        InterruptScope::poll();
        columns[t] = read_columns(models, t, line, options.auc);
    }
    Array<2> draws({options.n_bootstrap, estimates.size()});
    const std::size_t n = resampler.size();
    const std::size_t threads = threads_for(options.threads, draws.values.size() * 3 * n);
    parallel_for(options.n_bootstrap, threads, [&](std::size_t b, std::size_t) {
        const RandomStream stream(derive_key(mix(options.seed), b));
        std::vector<double> weight = resampler.draw(stream);
        const std::optional<CensoringCurves> curves = follow_up.refitted(weight);
        ScoreOptions plain = options;
        plain.inference = false;
        plain.n_bootstrap = 0;
        if (curves) plain.censoring_curves = &*curves;
        const Scorer scorer(line, std::move(weight), plain);
        ScoreSheet sheet(RowCounts(n), models.size(), times, 0, false);
        for (std::size_t t = 0; t < times.size(); ++t) {
            InterruptScope::poll();
            sheet.append(scorer.at(times[t], columns[t], false));
        }
        Scores resampled = sheet.finish();
        std::ranges::transform(all_estimates(resampled), &draws(b, 0), &Estimate::value);
    });
    for (std::size_t e = 0; e < estimates.size(); ++e) {
        std::vector<double> values = draws.view().column(e);
        std::erase_if(values, [](double v) { return std::isnan(v); });
        std::ranges::sort(values);
        estimates[e]->low = quantile(values, (1 - options.confidence_level) / 2);
        estimates[e]->high = quantile(values, (1 + options.confidence_level) / 2);
    }
}

}  // namespace firstevent::detail
