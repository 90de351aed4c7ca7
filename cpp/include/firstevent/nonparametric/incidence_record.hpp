#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/nonparametric/incidence_fit.hpp"

namespace firstevent::detail {

/// The outcomes that a fit keeps, from which its curves can start at a later time. Rows that are
/// alike are pooled, unless they have entry times or sampling weights.
struct IncidenceRecord {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;
    std::vector<double> entry;     ///< may be empty
    std::vector<std::size_t> end;  ///< of each group's rows
    double slack = 0;
    bool robust = false;

    void add_group(const IncidenceRows& rows, const IncidenceTables& tables) {
        if (robust || !rows.entry.empty()) {
            add_rows(rows);
        } else {
            add_pooled(tables);
        }
        end.push_back(time.size());
    }

  private:
    void add_rows(const IncidenceRows& rows) {
        for (std::size_t i = 0; i < rows.time.size(); ++i) {
            const double w = rows.weight.empty() ? 1 : rows.weight[i];
            if (w == 0) continue;  // it marks an entry
            time.push_back(rows.time[i]);
            event.push_back(rows.event[i]);
            weight.push_back(w);
            if (!rows.entry.empty()) entry.push_back(rows.entry[i]);
        }
    }

    void add_pooled(const IncidenceTables& tables) {
        const Timeline& line = tables.line;
        if (time.empty()) {
            time.reserve(line.steps());
            event.reserve(line.steps());
            weight.reserve(line.steps());
        }
        for (std::size_t step = 0; step < line.steps(); ++step) {
            const std::size_t first = time.size();
            for (const std::uint32_t i : line.positions(step)) {
                std::size_t cell = first;
                while (cell < time.size() && event[cell] != line.event[i]) ++cell;
                if (cell == time.size()) {
                    time.push_back(line.times[step]);
                    event.push_back(line.event[i]);
                    weight.push_back(0);
                }
                weight[cell] += tables.weight.empty() ? 1 : tables.weight[i];
            }
        }
    }
};

}  // namespace firstevent::detail
