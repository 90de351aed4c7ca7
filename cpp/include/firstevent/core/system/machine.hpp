#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <limits>
#include <sstream>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#ifdef _WIN32
// Declared as <windows.h> does, which would bring its macros into every program.
struct _MEMORYSTATUSEX;
extern "C" __declspec(dllimport) int __stdcall GlobalMemoryStatusEx(_MEMORYSTATUSEX*);
#else
#include <sched.h>
#include <unistd.h>
#endif

// The memory and the CPUs that this process may use.
namespace firstevent::detail {

inline constexpr double no_limit = std::numeric_limits<double>::infinity();

/// The limits that Linux's control groups, of version 1 or 2, set on this process. Containers,
/// Slurm and systemd set them on its own group or on any group above that.
class ControlGroups {
  public:
    /// Tests give a `root` that holds a made-up /proc and /sys.
    explicit ControlGroups(std::string root = "") : root_(std::move(root)) {}

    [[nodiscard]] double memory() const {
        double least = no_limit;
        for (const std::string& folder : folders("memory")) {
            least = std::min({least, numbers(folder + "/memory.max")[0],
                              numbers(folder + "/memory.limit_in_bytes")[0]});
        }
        return least;
    }

    [[nodiscard]] double cpus() const {
        double least = no_limit;
        for (const std::string& folder : folders("cpu")) {
            auto [quota, period] = numbers(folder + "/cpu.max");
            if (quota == no_limit) {
                quota = numbers(folder + "/cpu.cfs_quota_us")[0];
                period = numbers(folder + "/cpu.cfs_period_us")[0];
            }
            if (period != no_limit) least = std::min(least, quota / period);
        }
        return least;
    }

  private:
    /// A file's first two numbers. "max", -1 and what is absent are no limit.
    static std::array<double, 2> numbers(const std::string& path) {
        std::array values{no_limit, no_limit};
        std::ifstream file(path);
        for (double& value : values) {
            if (double read = 0; file >> read && read > 0) value = read;
        }
        return values;
    }

    static bool lists(const std::string& list, const std::string& item) {
        return (',' + list + ',').find(',' + item + ',') != std::string::npos;
    }

    /// This process's group in the hierarchy of a controller; that of version 2 has the name "".
    [[nodiscard]] std::string own_group(const std::string& controller) const {
        std::ifstream file(root_ + "/proc/self/cgroup");
        for (std::string id, names, group; std::getline(file, id, ':') &&
                                           std::getline(file, names, ':') &&
                                           std::getline(file, group);) {
            if (lists(names, controller)) return group;
        }
        return "/";
    }

    /// The folders of its group and of those above it, as far as they are mounted.
    [[nodiscard]] std::vector<std::string> folders(const std::string& controller) const {
        std::vector<std::string> found;
        std::ifstream mounts(root_ + "/proc/self/mountinfo");
        for (std::string line; std::getline(mounts, line);) {
            const std::size_t dash = line.find(" - cgroup");
            if (dash == std::string::npos) continue;
            std::string skipped;
            std::string top;  // the group that is mounted
            std::string place;
            std::string type;
            std::string options;
            std::istringstream(line) >> skipped >> skipped >> skipped >> top >> place;
            std::istringstream(line.substr(dash + 3)) >> type >> skipped >> options;
            if (type != "cgroup2" && !lists(options, controller)) continue;
            std::string group = own_group(type == "cgroup2" ? "" : controller);
            if (top != "/") group = group.starts_with(top) ? group.substr(top.size()) : "";
            place.insert(0, root_);
            for (; group.starts_with('/') && group != "/"; group.erase(group.rfind('/'))) {
                found.push_back(place + group);
            }
            found.push_back(place);
        }
        return found;
    }

    std::string root_;
};

/// In bytes: the machine's memory, or a control group's limit if that is less.
inline double usable_memory() {
#ifdef _WIN32
    struct {
        std::uint32_t length = 64;
        std::uint32_t load = 0;
        std::array<std::uint64_t, 7> sizes{};  // the physical memory comes first
    } status;
    const bool known = GlobalMemoryStatusEx(reinterpret_cast<_MEMORYSTATUSEX*>(&status)) != 0;
    return known ? static_cast<double>(status.sizes[0]) : 1e12;
#else
    const double bytes =
        static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    return std::min(bytes > 0 ? bytes : 1e12, ControlGroups().memory());
#endif
}

/// The CPUs that a control group's quota comes to, rounded up. Reading it takes longer than a small
/// prediction does, so the answer serves for a second.
inline std::size_t cpu_quota() {
    using Clock = std::chrono::steady_clock;
    static std::atomic<std::size_t> quota{0};
    static std::atomic<Clock::rep> valid_until{0};
    const Clock::duration now = Clock::now().time_since_epoch();
    if (quota == 0 || now.count() > valid_until) {
        quota = static_cast<std::size_t>(std::ceil(std::min(ControlGroups().cpus(), 1e6)));
        valid_until = (now + std::chrono::seconds(1)).count();
    }
    return quota;
}

/// The CPUs that this thread may run on now.
inline std::size_t allowed_cpus() {
#ifdef CPU_COUNT
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus) == 0) return CPU_COUNT(&cpus);
#endif
    return std::max(std::thread::hardware_concurrency(), 1U);
}

}  // namespace firstevent::detail
