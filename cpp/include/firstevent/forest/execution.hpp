#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/model/tree.hpp"
#include "firstevent/forest/split/plan.hpp"

namespace firstevent {

enum class Device : std::uint8_t { cpu, cuda };

/// The library was built without CUDA, or there is no driver, no GPU, or too little memory on it.
class DeviceError : public std::runtime_error {
  public:
    using std::runtime_error::runtime_error;
};

/// How a fit runs. None of it changes the trees.
struct Execution {
    /// 0 is OpenMP's default.
    std::size_t threads = 0;
    /// Told of the trees that are done.
    Progress progress{};
    Device device = Device::cpu;
};

namespace detail {

inline void check_options_for_cuda(const ForestOptions& options) {
    require(options.draws == Draws::keyed,
            "device='cuda' does not support equivalence='rfsrc' or rng_mode='rfsrc_aligned', "
            "whose draws must be made one node after another");
    require(options.n_bins != 0, "device='cuda' does not support mode='reference' (n_bins = 0)");
}

#ifdef FIRSTEVENT_CUDA
/// Defined in the library firstevent_cuda.
std::vector<Tree> grow_on_cuda(const GrowthPlan& plan, std::size_t first, std::size_t count,
                               const Execution& execution);
#else
inline std::vector<Tree> grow_on_cuda(const GrowthPlan& /*plan*/, std::size_t /*first*/,
                                      std::size_t /*count*/, const Execution& /*execution*/) {
    throw DeviceError(
        "device='cuda' needs a CUDA build, and this one was built without it; reinstall with "
        "pip install . --config-settings=cmake.define.FIRSTEVENT_CUDA=ON, or use device='cpu'");
}
#endif

}  // namespace detail
}  // namespace firstevent
