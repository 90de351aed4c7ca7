#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/growth/keys.hpp"
#include "firstevent/forest/growth/tree_sample.hpp"
#include "workspace.hpp"

namespace firstevent::detail::gpu {

/// Grows batches of trees a level at a time. The host draws the samples, launches three kernels for
/// each chunk of a level's nodes, whatever their trees, and at the end builds the leaves. Bins and
/// row numbers stay on the device meanwhile.
class Driver {
  public:
    Driver(Backend& backend, const GrowthPlan& plan, std::size_t n_trees, std::size_t threads)
        : backend_(&backend),
          plan_(&plan),
          threads_(thread_count(threads)),
          space_(backend, plan, n_trees),
          samples_(threads_, Sample{TreeSample(plan), {}, {}}) {}

    std::vector<Tree> grow(std::size_t first, std::size_t count, const Progress& progress) {
        std::vector<Tree> trees(count);
        // The trees of a batch are done all at once, so progress needs several batches.
        const std::size_t batch = std::min(space_.batch(), progress ? (count + 9) / 10 : count);
        for (std::size_t done = 0; done < count;) {
            const std::size_t size = std::min(batch, count - done);
            upload_roots(first + done, size);
            levels_.clear();
            for (std::size_t n_nodes = size; n_nodes > 0;) n_nodes = grow_level(n_nodes);
            download(rows_, space_.rows[0]);
            parallel_for(size, threads_, [&](std::size_t t, std::size_t worker) {
                trees[done + t] = assemble(first + done + t, t, samples_[worker]);
            });
            done += size;
            if (progress) progress(done, count);
        }
        return trees;
    }

  private:
    struct Level {
        std::vector<Decision> decisions;
        std::vector<std::uint32_t> listed;
    };

    struct Sample {
        TreeSample drawn;
        std::vector<std::uint32_t> rows;
        std::vector<Cell> cells;
    };

    template <class T>
    void download(std::vector<T>& to, const T* from) {
        if (!to.empty()) backend_->download(to.data(), from, to.size() * sizeof(T));
    }

    void upload_roots(std::size_t first, std::size_t count) {
        const std::size_t size = plan_->options.sample_size;
        std::vector<OpenNode> roots(count);
        rows_.resize(count * size);
        parallel_for(count, threads_, [&](std::size_t t, std::size_t worker) {
            Sample& sample = samples_[worker];
            sample.drawn.draw(first + t, sample.rows, sample.cells);
            std::ranges::copy(sample.rows, &rows_[t * size]);
            roots[t] = {root_key(tree_key(plan_->options.seed, first + t)),
                        static_cast<std::uint32_t>(t * size), static_cast<std::uint32_t>(size)};
        });
        backend_->upload(space_.rows[0], rows_.data(), rows_.size() * sizeof(std::uint32_t));
        backend_->upload(space_.nodes[0], roots.data(), roots.size() * sizeof(OpenNode));
    }

    /// Returns the number of nodes in the next level.
    std::size_t grow_level(std::size_t n_nodes) {
        InterruptScope::poll();
        const std::size_t depth = levels_.size();
        Launch launch = space_.launch;
        launch.last_level = depth >= plan_->options.max_depth;
        launch.rows = space_.rows[depth % 2];
        launch.next_rows = space_.rows[1 - depth % 2];
        launch.next_nodes = space_.nodes[1 - depth % 2];
        Counters counters{};
        backend_->upload(launch.counters, &counters, sizeof counters);
        for (std::size_t begin = 0; begin < n_nodes; begin += space_.chunk()) {
            launch.n_nodes = static_cast<std::uint32_t>(std::min(space_.chunk(), n_nodes - begin));
            launch.nodes = space_.nodes[depth % 2] + begin;
            launch.decisions = space_.launch.decisions + begin;
            const auto grid = [&](std::size_t each) {
                return static_cast<std::uint32_t>(std::min(space_.blocks(), launch.n_nodes * each));
            };
            backend_->launch(Kernel::prepare_nodes, grid(1), launch);
            if (!launch.last_level)
                backend_->launch(Kernel::search_features, grid(launch.max_features), launch);
            backend_->launch(Kernel::split_nodes, grid(1), launch);
        }
        backend_->download(&counters, launch.counters, sizeof counters);
        levels_.push_back(
            {std::vector<Decision>(n_nodes), std::vector<std::uint32_t>(counters.listed)});
        download(levels_.back().decisions, space_.launch.decisions);
        download(levels_.back().listed, launch.listed);
        return counters.children;
    }

    /// Follows the decisions from a root depth first, so that nodes get the numbers that the CPU
    /// gives.
    Tree assemble(std::size_t index, std::size_t root, Sample& sample) const {
        struct Pending {
            std::uint32_t node;
            std::size_t depth;
            std::size_t place;
        };
        sample.drawn.draw(index, sample.rows, sample.cells);
        Tree tree;
        tree.restart(sample.rows.size());
        for (std::vector<Pending> pending{{0, 0, root}}; !pending.empty();) {
            const auto [node, depth, place] = pending.back();
            pending.pop_back();
            const Decision& d = levels_[depth].decisions[place];
            if (d.leaf) {
                const auto rows = std::span(rows_).subspan(d.node.begin, d.node.rows);
                const auto has_event = [&](std::uint32_t i) {
                    return plan_->data->line.event[i] != 0;
                };
                sample.drawn.add_leaf(tree, node, rows, std::ranges::count_if(rows, has_event));
                continue;
            }
            const Node split{.limit = d.limit,
                             .feature = d.feature,
                             .missing_left = d.missing_left,
                             .categorical = plan_->column(d.feature).categorical};
            const std::uint32_t left = tree.add_split(
                node, split, d.left_rows,
                std::span(levels_[depth].listed).subspan(d.first_listed, d.n_listed));
            pending.push_back({left + 1, depth + 1, d.child + std::size_t{1}});
            pending.push_back({left, depth + 1, d.child});
        }
        sample.drawn.fill_leaves(tree);
        return tree;
    }

    Backend* backend_;
    const GrowthPlan* plan_;
    std::size_t threads_;
    Workspace space_;
    std::vector<Sample> samples_;
    std::vector<std::uint32_t> rows_;
    std::vector<Level> levels_;
};

}  // namespace firstevent::detail::gpu
