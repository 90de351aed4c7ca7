#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "firstevent/forest/execution.hpp"
#include "launch.hpp"

namespace firstevent::detail::gpu {

/// The device memory of a fit: the data, and room for as many trees at once as it can hold.
class Workspace {
  public:
    Workspace(Backend& backend, const GrowthPlan& plan, std::size_t n_trees)
        : backend_(&backend),
          plan_(&plan),
          batch_(std::min(n_trees, max_rows / plan.options.sample_size)) {
        const auto available = static_cast<double>(backend.free_memory());
        // Halves whichever of batch, chunk and grid saves most, until all fits.
        while (static_cast<double>(bytes_needed()) > 0.9 * available) {
            chunk_ = std::min(chunk_, most_nodes());
            std::size_t* best = nullptr;
            std::size_t least = bytes_needed();
            for (std::size_t* size : {&batch_, &chunk_, &blocks_}) {
                const std::size_t whole = std::exchange(*size, (*size + 1) / 2);
                if (bytes_needed() < least) best = size;
                least = std::min(least, bytes_needed());
                *size = whole;
            }
            if (best == nullptr) {
                throw DeviceError(
                    message("device='cuda' has not enough device memory: one tree needs ",
                            static_cast<double>(least) / 0.9e6, " MB, and ", available / 1e6,
                            " MB are free; lower sampsize or split_ntime, or use device='cpu'"));
            }
            *best = (*best + 1) / 2;
        }
        for_each_array([this]<class T>(T*& array, std::size_t size) {
            arrays_.emplace_back(backend_->allocate(std::max<std::size_t>(size, 1) * sizeof(T)),
                                 Release{backend_});
            array = static_cast<T*>(arrays_.back().get());
        });
        describe_fit();
    }

    /// Trees at once, nodes in a launch, and blocks in its grid.
    [[nodiscard]] std::size_t batch() const { return batch_; }
    [[nodiscard]] std::size_t chunk() const { return chunk_; }
    [[nodiscard]] std::size_t blocks() const { return blocks_; }

    /// Complete but for the level and the chunk.
    Launch launch{};
    /// Levels take turns in these.
    std::array<std::uint32_t*, 2> rows{};
    std::array<OpenNode*, 2> nodes{};

  private:
    struct Release {
        Backend* backend;
        void operator()(void* memory) const { backend->release(memory); }
    };

    [[nodiscard]] std::size_t slab_bytes() const {
        const auto& columns = plan_->data->schema->columns;
        return value_table_bytes(std::ranges::max(columns, {}, &ColumnBins::size).size) +
               count_table_bytes(plan_->cells.size());
    }

    /// In one level of a batch.
    [[nodiscard]] std::size_t most_nodes() const {
        const ForestOptions& options = plan_->options;
        const std::size_t widest = std::size_t{1} << std::min<std::size_t>(options.max_depth, 31);
        return batch_ * std::min(widest, options.sample_size / options.min_samples_leaf + 1);
    }

    /// Calls `visit(pointer, number of items)` for each array.
    template <class Visit>
    void for_each_array(Visit visit) {
        const ForestOptions& options = plan_->options;
        const std::size_t n_rows = batch_ * options.sample_size;
        const std::size_t n_nodes = most_nodes();
        const std::size_t chunk = std::min(chunk_, n_nodes);
        const std::size_t n_cells = plan_->cells.size();
        const bool categories =
            std::ranges::any_of(plan_->data->schema->columns, &ColumnBins::categorical);
        visit(bins_, plan_->data->bins.bytes().size());
        visit(columns_, plan_->n_features());
        visit(cell_of_, plan_->data->size());
        visit(all_cells_, n_cells);
        visit(all_ranges_, plan_->scoring.n_causes + 1);
        for (const std::size_t turn : {0, 1}) {
            visit(rows[turn], n_rows);
            visit(nodes[turn], n_nodes);
        }
        visit(launch.decisions, n_nodes);
        visit(launch.counters, 1);
        visit(launch.listed, categories ? n_rows : 0);
        visit(launch.node_terms, chunk);
        visit(launch.cell_places, chunk * n_cells);
        visit(launch.cells, chunk * n_cells);
        visit(launch.terms, chunk * n_cells);
        visit(launch.ranges, chunk * (plan_->scoring.n_causes + 1));
        visit(launch.feature_bits, chunk * words_for(plan_->n_features()));
        visit(launch.bests, chunk * options.max_features);
        visit(launch.cell_scores, blocks_ * n_cells);
        visit(launch.slabs, blocks_ * slab_bytes());
    }

    std::size_t bytes_needed() {
        std::size_t bytes = 0;
        for_each_array([&]<class T>(T*&, std::size_t size) { bytes += size * sizeof(T); });
        return bytes;
    }

    template <class T>
    const T* uploaded(T* to, std::span<const std::type_identity_t<T>> from) {
        backend_->upload(to, from.data(), from.size_bytes());
        return to;
    }

    void describe_fit() {
        const TrainingSet& data = *plan_->data;
        const ForestOptions& options = plan_->options;
        std::vector<Column> columns;
        columns.reserve(plan_->n_features());
        for (std::size_t j = 0; j < plan_->n_features(); ++j) {
            columns.push_back({data.bins.fields()[j], plan_->column(j).size,
                               plan_->column(j).categorical, plan_->column(j).expects_unseen()});
        }
        std::vector<std::uint32_t> cell_of(data.size());
        auto position = plan_->by_code.begin();
        for (std::uint32_t c = 0; c < plan_->cells.size(); ++c) {
            for (std::int32_t i = 0; i < plan_->cells[c].rows; ++i) cell_of[position[i]] = c;
            position += plan_->cells[c].rows;
        }
        launch.scoring = plan_->scoring;
        launch.bins = uploaded(bins_, data.bins.bytes());
        launch.stride = data.bins.stride();
        launch.columns = uploaded(columns_, columns);
        launch.cell_of = uploaded(cell_of_, cell_of);
        launch.all_cells = uploaded(all_cells_, plan_->cells);
        launch.all_ranges = uploaded(all_ranges_, plan_->term_ranges());
        launch.n_cells = static_cast<std::uint32_t>(plan_->cells.size());
        launch.n_features = plan_->n_features();
        launch.max_features = static_cast<std::uint32_t>(options.max_features);
        launch.n_split = static_cast<std::uint32_t>(options.n_split);
        launch.min_leaf = static_cast<std::uint32_t>(options.min_samples_leaf);
        launch.min_split = static_cast<std::uint32_t>(
            std::max(options.min_samples_split, 2 * options.min_samples_leaf));
        launch.shared_bytes = backend_->shared_memory();
        launch.slab_bytes = slab_bytes();
    }

    Backend* backend_;
    const GrowthPlan* plan_;
    std::size_t batch_;
    std::size_t chunk_ = 65536;
    std::size_t blocks_ = 2048;
    std::vector<std::unique_ptr<void, Release>> arrays_;
    std::uint8_t* bins_ = nullptr;
    Column* columns_ = nullptr;
    std::uint32_t* cell_of_ = nullptr;
    Cell* all_cells_ = nullptr;
    TermRange* all_ranges_ = nullptr;
};

}  // namespace firstevent::detail::gpu
