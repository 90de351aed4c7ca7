// The only file that nvcc compiles: the kernels' entry points, and the calls of the CUDA runtime.
#include <cuda_runtime.h>

#include <memory>
#include <string>

#include "cuda_backend.hpp"
#include "device_faults.hpp"
#include "kernels.cuh"

namespace firstevent::detail::gpu {
namespace {

constexpr unsigned block_threads = 128;

__global__ void prepare_nodes_kernel(const __grid_constant__ Launch in) { prepare_nodes(in); }
__global__ void search_features_kernel(const __grid_constant__ Launch in) { search_features(in); }
__global__ void split_nodes_kernel(const __grid_constant__ Launch in) { split_nodes(in); }

class CudaBackend final : public Backend {
  public:
    explicit CudaBackend(void (*fail)(const std::string&)) : fail_(fail) {
        int driver = 0;
        cudaDriverGetVersion(&driver);
        int devices = 0;
        const cudaError_t status = cudaGetDeviceCount(&devices);
        const bool counted = status == cudaSuccess || status == cudaErrorNoDevice;
        const std::string fault = device_fault(driver, CUDART_VERSION, counted ? devices : 1);
        if (!fault.empty()) {
            cudaGetLastError();
            fail_("device='cuda' " + fault);
        }
        check(status, status == cudaErrorInsufficientDriver ? "needs a newer NVIDIA driver"
                                                            : "could not use the driver");
    }

    std::size_t free_memory() override {
        std::size_t free = 0;
        std::size_t total = 0;
        check(cudaMemGetInfo(&free, &total), "could not open the GPU");
        return free;
    }

    /// Enough for the default options' tables, and little enough for several blocks a processor.
    std::size_t shared_memory() override { return 20 * 1024; }

    void* allocate(std::size_t bytes) override {
        void* memory = nullptr;
        check(cudaMalloc(&memory, bytes), "has not enough device memory");
        return memory;
    }

    void release(void* memory) noexcept override { cudaFree(memory); }

    void upload(void* to, const void* from, std::size_t bytes) override {
        check(cudaMemcpy(to, from, bytes, cudaMemcpyHostToDevice), "failed to copy to the GPU");
    }

    void download(void* to, const void* from, std::size_t bytes) override {
        check(cudaMemcpy(to, from, bytes, cudaMemcpyDeviceToHost), "failed in a kernel or a copy");
    }

    void launch(Kernel kernel, std::uint32_t blocks, const Launch& in) override {
        auto* entry = prepare_nodes_kernel;
        if (kernel == Kernel::search_features) entry = search_features_kernel;
        if (kernel == Kernel::split_nodes) entry = split_nodes_kernel;
        entry<<<blocks, block_threads, in.shared_bytes>>>(in);
        const cudaError_t status = cudaGetLastError();
        const bool no_code =
            status == cudaErrorNoKernelImageForDevice || status == cudaErrorUnsupportedPtxVersion;
        check(status, no_code ? "has no code that this GPU and driver can run; build with "
                                "CUDAARCHS=native"
                              : "could not launch a kernel");
    }

  private:
    void check(cudaError_t status, const char* what) const {
        if (status == cudaSuccess) return;
        cudaGetLastError();  // so that it is not reported again by a later fit
        fail_(std::string("device='cuda' ") + what + ": " + cudaGetErrorString(status));
    }

    void (*fail_)(const std::string&);
};

}  // namespace

std::unique_ptr<Backend> open_cuda_backend(void (*fail)(const std::string&)) {
    return std::make_unique<CudaBackend>(fail);
}

}  // namespace firstevent::detail::gpu
