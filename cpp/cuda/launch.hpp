#pragma once

#include <cstddef>
#include <cstdint>

#include "firstevent/forest/split/statistic.hpp"
#include "firstevent/trees/cut.hpp"

// What the host driver and the kernels agree on. Every pointer here is to device memory.
namespace firstevent::detail::gpu {

struct Column {
    BinField field;
    std::uint32_t size;  ///< its bins, and so the number of the missing one
    bool categorical;
    bool expects_unseen;
};

/// A node of the level in hand: a range of the rows of all the batch's trees.
struct OpenNode {
    std::uint64_t key;
    std::uint32_t begin;
    std::uint32_t rows;
};

/// What became of a node.
struct Decision {
    OpenNode node;
    bool leaf;
    bool missing_left;
    std::uint32_t child;  ///< the left one's place in the next level
    std::uint32_t left_rows;
    std::uint32_t feature;
    std::uint32_t limit;
    /// A categorical split's range of the level's list of levels.
    std::uint32_t first_listed;
    std::uint32_t n_listed;
};

/// The best cut of one feature in one node. There is none if `left_rows` is 0.
struct FeatureBest {
    double value;
    Cut cut;
    std::uint32_t feature;
    std::uint32_t left_rows;
    bool has_missing;
};

struct Counters {
    std::uint32_t children;
    std::uint32_t listed;
};

/// Thresholds are counted this many at a time, each with missing values to the right and the left.
inline constexpr std::uint32_t tile = 16;

/// The bytes of a block's tables for a feature of `values` bins and a node of `cells` cells.
FIRSTEVENT_SHARED std::size_t value_table_bytes(std::size_t values) { return 32 * (values + 2); }
FIRSTEVENT_SHARED std::size_t count_table_bytes(std::size_t cells) {
    return (16 * tile + 8) * cells;
}

/// The argument of every kernel.
struct Launch {
    // The same throughout a fit.
    Scoring scoring;
    const std::uint8_t* bins;
    std::size_t stride;
    const Column* columns;
    const std::uint32_t* cell_of;  ///< by position: an index into `all_cells`
    const Cell* all_cells;
    const TermRange* all_ranges;
    std::uint32_t n_cells;
    std::uint32_t n_features;
    std::uint32_t max_features;
    std::uint32_t n_split;
    std::uint32_t min_leaf;
    std::uint32_t min_split;

    // The level in hand.
    bool last_level;
    const std::uint32_t* rows;
    std::uint32_t* next_rows;
    OpenNode* next_nodes;
    Counters* counters;
    std::uint32_t* listed;

    // The chunk of its nodes in hand, with a slice of each array for each node.
    std::uint32_t n_nodes;
    const OpenNode* nodes;
    Decision* decisions;
    NodeTerms* node_terms;  ///< of no cells if the node is a leaf already
    std::uint32_t* cell_places;
    Cell* cells;
    Term* terms;
    TermRange* ranges;
    std::int64_t* cell_scores;  ///< a slice for each block instead
    std::uint64_t* feature_bits;
    FeatureBest* bests;

    // A block keeps a table in shared memory if it fits there, and else in its slab of this.
    std::size_t shared_bytes;
    std::uint8_t* slabs;
    std::size_t slab_bytes;
};

enum class Kernel : std::uint8_t { prepare_nodes, search_features, split_nodes };

/// A GPU, or in the tests a simulation of one.
class Backend {
  public:
    Backend() = default;
    virtual ~Backend() = default;
    Backend(const Backend&) = delete;
    Backend& operator=(const Backend&) = delete;
    Backend(Backend&&) = delete;
    Backend& operator=(Backend&&) = delete;

    virtual std::size_t free_memory() = 0;
    /// The dynamic shared memory that a block is to have.
    virtual std::size_t shared_memory() = 0;
    virtual void* allocate(std::size_t bytes) = 0;
    virtual void release(void* memory) noexcept = 0;
    virtual void upload(void* to, const void* from, std::size_t bytes) = 0;
    /// Waits for the launches so far.
    virtual void download(void* to, const void* from, std::size_t bytes) = 0;
    virtual void launch(Kernel kernel, std::uint32_t blocks, const Launch& arguments) = 0;
};

}  // namespace firstevent::detail::gpu
