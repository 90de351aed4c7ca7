#pragma once

#include <memory>
#include <string>

#include "launch.hpp"

namespace firstevent::detail::gpu {

/// The current CUDA device. It reports whatever fails, now or later, to `fail`, which must throw.
std::unique_ptr<Backend> open_cuda_backend(void (*fail)(const std::string& message));

}  // namespace firstevent::detail::gpu
