#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <thread>
#include <vector>

#ifdef __linux__
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "cohort.hpp"
#include "firstevent/core/fenwick.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/saving/files.hpp"
#include "firstevent/core/saving/model_file.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {
namespace {

TEST(Sort, EqualsAStableComparisonSort) {
    RandomStream stream(1);
    for (const std::size_t n : {0, 1, 24, 25, 1000, 70'000}) {
        std::vector<std::vector<double>> kinds(4);
        for (std::size_t i = 0; i < n; ++i) {
            const double u = testing::uniform(stream);
            kinds[0].push_back(u - 0.5);
            kinds[1].push_back(std::round(4 * u - 2) * 1e300);
            kinds[2].push_back(std::ldexp(u, static_cast<int>(stream.below(2000)) - 1000));
            kinds[3].push_back(i == 0 ? -1e9 : 1 + stream.below(100) * 0x1p-52);
        }
        for (const std::vector<double>& values : kinds) {
            std::vector<std::uint32_t> expected(n);
            std::iota(expected.begin(), expected.end(), 0U);
            std::ranges::sort(expected, {},
                              [&](std::uint32_t i) { return std::pair(values[i], i); });
            EXPECT_EQ(sort_order(values), expected);
        }
    }
}

TEST(Fenwick, EqualsPlainPrefixSums) {
    RandomStream stream(2);
    for (const std::uint32_t n : {1, 7, 8, 9, 64, 513}) {
        FenwickTree<double> tree(n);
        std::vector<double> plain(n);
        for (int i = 0; i < 300; ++i) {
            const std::uint32_t at = stream.below(n);
            tree.add(at, i);
            plain[at] += i;
        }
        for (std::uint32_t end = 0; end <= n; ++end) {
            EXPECT_EQ(tree.sum_below(end),
                      std::accumulate(plain.begin(), plain.begin() + end, 0.0));
        }
    }
}

TEST(Random, ADrawIsTheHighHalfOfAProduct) {
    RandomStream bits(3);
    RandomStream draws(3);
    for (std::uint32_t bound = 1; bound < UINT32_MAX / 3; bound += bound / 2 + 1) {
        const std::uint64_t word = bits.next();
        const std::uint64_t low = (word & UINT32_MAX) * bound;
        EXPECT_EQ(draws.below(bound), ((word >> 32U) * bound + (low >> 32U)) >> 32U);
    }
}

TEST(Random, SubsetsAreUniform) {
    RandomStream stream(3);
    std::vector<int> seen(32);
    for (int i = 0; i < 50'000; ++i) {
        std::uint64_t chosen = 0;
        draw_subset(stream, 5, 2, &chosen);
        ++seen[chosen];
    }
    for (unsigned subset = 0; subset < 32; ++subset) {
        EXPECT_NEAR(seen[subset], std::popcount(subset) == 2 ? 5000 : 0, 300);
    }
}

TEST(Parallel, RunsEachItemOnceAndReportsTheEnd) {
    std::vector<std::atomic<int>> runs(100);
    std::size_t reported = 0;
    parallel_for(
        runs.size(), 3, [&](std::size_t item, std::size_t) { ++runs[item]; },
        [&](std::size_t done, std::size_t) { reported = done; });
    EXPECT_TRUE(std::ranges::all_of(runs, [](const std::atomic<int>& n) { return n == 1; }));
    EXPECT_EQ(reported, runs.size());
}

TEST(Parallel, CarriesExceptionsBack) {
    const auto body = [](std::size_t item, std::size_t) { require(item != 7, "seven"); };
    EXPECT_THROW(parallel_for(20, 2, body), InputError);
}

TEST(Parallel, TurnsKeepTheOrderOfTheItemsAndEndWithAFailure) {
    std::vector<std::size_t> order;
    const auto run = [&](std::size_t failing) {
        Turns turns;
        order.clear();
        parallel_for(200, 4, [&](std::size_t item, std::size_t) {
            if (item == failing) throw std::runtime_error("failed");
            if (item % 7 == 0) std::this_thread::yield();
            turns.take(item, [&] { order.push_back(item); });
        });
    };
    run(200);
    EXPECT_EQ(order.size(), 200);
    EXPECT_TRUE(std::ranges::is_sorted(order));
    EXPECT_THROW(run(50), std::runtime_error);
    EXPECT_LE(order.size(), 50);
}

TEST(Parallel, AnInterruptStopsRunningItems) {
    const InterruptScope scope([] { throw std::range_error("stop"); });
    const auto endless = [](std::size_t, std::size_t) {
        while (true) InterruptScope::poll();
    };
    EXPECT_THROW(parallel_for(4, 2, endless), std::range_error);
}

TEST(Parallel, NewThreadsRunSideBySideAndDoNotNest) {
    std::atomic<int> arrived = 0;
    run_on_new_threads(3, [&](std::size_t) {
        ++arrived;
        while (arrived < 3) std::this_thread::yield();
        EXPECT_EQ(thread_count(4), 1U);
    });
    EXPECT_EQ(thread_count(4), 4U);
}

TEST(Files, AnyNameIsWrittenAndReadAndAFolderIsRefused) {
    const auto path = std::filesystem::temp_directory_path() / u8"firstevent-\u6A21\u578B-\u00E9";
    for (const std::string& bytes : {std::string("FIRSTEVT\n1"), std::string("FIRSTEVT\r\n\x1A")}) {
        write_model_file(path, bytes);
        EXPECT_EQ(read_model_file(path), bytes);
    }
    std::filesystem::remove(path);
    EXPECT_THROW(write_model_file(path / "", "x"), std::system_error);
    EXPECT_FALSE(std::filesystem::exists(path));
}

TEST(Machine, HasAKnownAmountOfMemory) {
    EXPECT_GT(usable_memory(), 1e8);
    EXPECT_NE(usable_memory(), 1e12);
}

#ifdef __linux__
TEST(Parallel, RunsInAForkedChild) {
    const auto count = [] {
        std::atomic<int> runs = 0;
        parallel_for(100, 3, [&](std::size_t, std::size_t) { ++runs; });
        return runs.load();
    };
    ASSERT_EQ(count(), 100);
    const pid_t child = fork();
    if (child == 0) {
        alarm(20);  // ends a hang
        _exit(thread_count(3) == 3 ? count() : 0);
    }
    int status = 0;
    ASSERT_EQ(waitpid(child, &status, 0), child);
    EXPECT_TRUE(WIFEXITED(status) && WEXITSTATUS(status) == 100) << status;
}

TEST(Parallel, FollowsAChangeOfAffinity) {
    std::thread([] {
        ASSERT_GE(thread_count(0), 1U);
        cpu_set_t one{};
        CPU_SET(sched_getcpu(), &one);
        ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
        EXPECT_EQ(thread_count(0), 1U);
    }).join();
}
#endif

TEST(ModelFile, ChecksumIsTheStandardOne) { EXPECT_EQ(crc32("123456789"), 0xCBF43926U); }

}  // namespace
}  // namespace firstevent::detail
