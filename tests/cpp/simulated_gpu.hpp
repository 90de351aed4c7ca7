#pragma once

// Runs the CUDA kernels' own source on the CPU. Each thread of a block is a fiber that runs until
// its next barrier. Blocks, and a block's threads between any two barriers, run in a random order,
// so a missing barrier changes the result. Memory comes from the heap, filled with junk, so that
// the sanitizers see every overrun. It says nothing of warps, the memory model, nvcc's code or
// speed.

#include <ucontext.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <map>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "firstevent/core/random.hpp"
#include "launch.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CUDA's
#define __device__
#define __shared__ static

namespace firstevent::detail::gpu {

struct Dimension {
    std::uint32_t x = 0;
};

inline Dimension threadIdx;
inline Dimension blockIdx;
inline Dimension blockDim;
inline Dimension gridDim;

/// The threads of one block.
class Fibers {
  public:
    using Body = void (*)(const Launch&);

    explicit Fibers(std::uint32_t n) : fibers_(n), order_(n) {
        std::iota(order_.begin(), order_.end(), 0U);
    }

    static Fibers*& current() {
        static Fibers* running = nullptr;
        return running;
    }

    void run_block(Body body, const Launch& launch, RandomStream& stream) {
        current() = this;
        body_ = body;
        launch_ = &launch;
        shared = std::vector<std::uint8_t>(launch.shared_bytes, 0xA5);
        threadIdx.x = 0;
        if (fibers_.size() == 1) {
            body(launch);
            return;
        }
        for (Fiber& fiber : fibers_) fiber.start();
        for (finished_ = 0; finished_ < fibers_.size();) {
            if (finished_ > 0)
                throw std::logic_error("some threads left while others wait at a barrier");
            shuffle<std::uint32_t>(stream, order_);
            for (const std::uint32_t thread : order_) {
                threadIdx.x = thread;
                jump(host_, fibers_[thread].context);
            }
        }
    }

    void barrier() {
        if (fibers_.size() > 1) jump(fibers_[threadIdx.x].context, host_);
    }

    std::vector<std::uint8_t> shared;

  private:
    struct Context {
        ucontext_t state{};
        const void* stack = nullptr;
        std::size_t stack_size = 0;
    };

    struct Fiber {
        Context context;
        std::vector<char> stack = std::vector<char>(64'000);
        bool started = false;

        void start() {
            if (std::exchange(started, true)) return;
            getcontext(&context.state);
            context.stack = context.state.uc_stack.ss_sp = stack.data();
            context.stack_size = context.state.uc_stack.ss_size = stack.size();
            makecontext(&context.state, loop, 0);
        }
    };

    /// A fiber runs one block after another, and never returns.
    static void loop() {
#ifdef __SANITIZE_ADDRESS__
        __sanitizer_finish_switch_fiber(nullptr, &current()->host_.stack,
                                        &current()->host_.stack_size);
#endif
        while (true) {
            current()->body_(*current()->launch_);
            ++current()->finished_;
            current()->barrier();
        }
    }

    static void jump(Context& from, Context& to) {
#ifdef __SANITIZE_ADDRESS__
        void* saved = nullptr;
        __sanitizer_start_switch_fiber(&saved, to.stack, to.stack_size);
        swapcontext(&from.state, &to.state);
        __sanitizer_finish_switch_fiber(saved, nullptr, nullptr);
#else
        swapcontext(&from.state, &to.state);
#endif
    }

    std::vector<Fiber> fibers_;
    std::vector<std::uint32_t> order_;
    Context host_;
    Body body_ = nullptr;
    const Launch* launch_ = nullptr;
    std::size_t finished_ = 0;
};

inline void __syncthreads() { Fibers::current()->barrier(); }
inline std::uint8_t* shared_memory() { return Fibers::current()->shared.data(); }

template <class T>
T atomicAdd(T* address, T amount) {
    T old;
    std::memcpy(&old, address, sizeof old);
    const T sum = old + amount;
    std::memcpy(address, &sum, sizeof sum);
    return old;
}

}  // namespace firstevent::detail::gpu
// NOLINTEND(bugprone-reserved-identifier)

#include "kernels.cuh"

namespace firstevent::detail::gpu {

class SimulatedGpu final : public Backend {
  public:
    struct Shape {
        std::uint32_t threads = 4;
        std::size_t shared = 20'480;
        std::size_t memory = 4'000'000;
        std::uint64_t seed = 0;
    };

    explicit SimulatedGpu(const Shape& shape)
        : shape_(shape), fibers_(shape.threads), stream_(shape.seed) {}

    std::size_t free_memory() override { return shape_.memory; }
    std::size_t shared_memory() override { return shape_.shared; }

    void* allocate(std::size_t bytes) override {
        allocated += bytes;
        if (allocated > shape_.memory) throw std::logic_error("the driver took more than was free");
        std::vector<std::uint8_t> memory(bytes, 0xA5);
        void* address = memory.data();
        arrays.emplace(address, std::move(memory));
        return address;
    }

    void release(void* memory) noexcept override { arrays.erase(memory); }

    void upload(void* to, const void* from, std::size_t bytes) override {
        std::memcpy(to, from, bytes);
        uploaded += bytes;
    }

    void download(void* to, const void* from, std::size_t bytes) override {
        std::memcpy(to, from, bytes);
        downloaded += bytes;
    }

    void launch(Kernel kernel, std::uint32_t blocks, const Launch& arguments) override {
        constexpr std::array bodies{prepare_nodes, search_features, split_nodes};
        ++launches;
        gridDim.x = blocks;
        blockDim.x = shape_.threads;
        std::vector<std::uint32_t> order(blocks);
        std::iota(order.begin(), order.end(), 0U);
        shuffle<std::uint32_t>(stream_, order);
        for (const std::uint32_t block : order) {
            blockIdx.x = block;
            fibers_.run_block(bodies[static_cast<std::size_t>(kernel)], arguments, stream_);
        }
    }

    std::map<void*, std::vector<std::uint8_t>> arrays;
    std::size_t launches = 0;
    std::size_t allocated = 0;
    std::size_t uploaded = 0;
    std::size_t downloaded = 0;

  private:
    Shape shape_;
    Fibers fibers_;
    RandomStream stream_;
};

}  // namespace firstevent::detail::gpu
