// The example of the first release must keep building and running. Never edit released/main.cpp.
#include <gtest/gtest.h>

// What the example includes, since that may not happen inside a namespace.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <exception>
#include <firstevent/firstevent.hpp>
#include <iomanip>
#include <iostream>
#include <random>
#include <string_view>
#include <vector>

namespace released {
#include "released/main.cpp"  // NOLINT(bugprone-suspicious-include)
}

namespace {

TEST(Released, TheFirstExampleStillRuns) { EXPECT_EQ(released::main(), 0); }

}  // namespace
