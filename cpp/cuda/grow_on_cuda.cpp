#include <string>
#include <vector>

#include "cuda_backend.hpp"
#include "driver.hpp"

namespace firstevent::detail {

std::vector<Tree> grow_on_cuda(const GrowthPlan& plan, std::size_t first, std::size_t count,
                               const Execution& execution) {
    const auto backend =
        gpu::open_cuda_backend([](const std::string& what) { throw DeviceError(what); });
    return gpu::Driver(*backend, plan, count, execution.threads)
        .grow(first, count, execution.progress);
}

}  // namespace firstevent::detail
