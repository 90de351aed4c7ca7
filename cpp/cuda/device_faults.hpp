#pragma once

#include <string>

namespace firstevent::detail::gpu {

/// Why no GPU can be opened; empty if nothing speaks against it. Versions are CUDA's numbers, such
/// as 12040 for 12.4, and a `driver` of 0 is none. Any driver serves its whole major version.
inline std::string device_fault(int driver, int runtime, int devices) {
    const auto name = [](int version) {
        return std::to_string(version / 1000) + '.' + std::to_string(version % 1000 / 10);
    };
    if (driver == 0) return "found no NVIDIA driver; install one, or use device='cpu'";
    if (driver / 1000 < runtime / 1000) {
        return "needs a newer NVIDIA driver: this one supports CUDA " + name(driver) +
               ", and the library was built with " + name(runtime) +
               ". Upgrade the driver, or build with an older nvcc";
    }
    if (devices == 0) {
        return "found a driver but no GPU; check CUDA_VISIBLE_DEVICES, or use device='cpu'";
    }
    return {};
}

}  // namespace firstevent::detail::gpu
