#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/nonparametric/incidence_fit.hpp"

namespace firstevent::detail {

/// The outcomes that a fit keeps, from which its curves can start at a later time, and be
/// compared across clusters. Rows that are alike are pooled, unless they have entry times, sampling
/// weights or clusters.
struct IncidenceRecord {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;
    std::vector<double> entry;     ///< may be empty
    std::vector<std::size_t> end;  ///< of each group's rows
    double slack = 0;
    bool robust = false;
    std::vector<int> cluster{};  ///< may be empty

    void add_group(const IncidenceRows& rows, const IncidenceTables& tables) {
        if (tables.by_jackknife() || !rows.entry.empty()) {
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
            if (!rows.cluster.empty()) cluster.push_back(rows.cluster[i]);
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

/// A record may have come from a file.
inline void check_record(const IncidenceRecord& record, std::size_t groups) {
    const std::size_t n = record.time.size();
    require(record.event.size() == n && record.weight.size() == n && record.end.size() == groups &&
                groups > 0 && std::ranges::is_sorted(record.end) && record.end.back() == n &&
                (record.cluster.empty() || record.cluster.size() == n),
            "the fit does not hold the outcomes that this needs; fit it again");
    check_query_times(record.time, "time");
    check_row_data({record.time, record.event}, {record.weight, record.entry});
}

}  // namespace firstevent::detail
