#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/error.hpp"

namespace firstevent {

/// What a finding is about. Python has a warning class for each.
enum class Concern : std::uint8_t {
    data,         ///< the input is accepted, but is probably not what was meant
    follow_up,    ///< a value lies past the follow-up, or rests on very few rows at risk
    weights,      ///< sampling or censoring weights are extreme
    few_events,   ///< events are too few for an interval or a test to keep its level
    undefined,    ///< a result does not exist for these rows
    convergence,  ///< a fit found no maximum
    settings,     ///< an option does not do what it seems to, or does not suit the data
};

/// A reason to doubt a result: what is wrong, how much of the data it touches, and what to do.
struct Finding {
    Concern concern = Concern::data;
    std::string message{};
    /// The code of the group or stratum, if it is about one. The message does not name it.
    std::optional<int> group{};

    bool operator==(const Finding&) const = default;
};

using Findings = std::vector<Finding>;

namespace detail {

/// While it lives, it collects what this thread reports. Scopes nest, and a finding reaches every
/// one of them up to the first that is closed.
class FindingScope {
  public:
    enum class Passing : std::uint8_t { open, closed };

    explicit FindingScope(Passing passing = Passing::open)
        : passing_(passing), outer_(std::exchange(current(), this)) {}
    ~FindingScope() { current() = outer_; }
    FindingScope(const FindingScope&) = delete;
    FindingScope& operator=(const FindingScope&) = delete;
    FindingScope(FindingScope&&) = delete;
    FindingScope& operator=(FindingScope&&) = delete;

    Findings take() { return std::exchange(findings_, {}); }

    static void add(const Finding& finding) {
        for (FindingScope* scope = current(); scope != nullptr; scope = scope->outer_) {
            Findings& known = scope->findings_;
            if (std::ranges::find(known, finding) == known.end()) known.push_back(finding);
            if (scope->passing_ == Passing::closed) return;
        }
    }

  private:
    static FindingScope*& current() {
        thread_local FindingScope* innermost = nullptr;
        return innermost;
    }

    Findings findings_;
    Passing passing_;
    FindingScope* outer_;
};

/// Keeps the findings of inner work, such as a fold's fit, from the caller.
class MutedFindings : public FindingScope {
  public:
    MutedFindings() : FindingScope(Passing::closed) {}
};

template <class... Parts>
void report(Concern concern, const Parts&... parts) {
    FindingScope::add({concern, message(parts...)});
}

template <class... Parts>
void report_in_group(std::optional<int> group, Concern concern, const Parts&... parts) {
    FindingScope::add({concern, message(parts...), group});
}

/// Reports findings again, such as those of work that ran in a parallel loop.
inline void report_all(const Findings& findings) {
    for (const Finding& finding : findings) FindingScope::add(finding);
}

}  // namespace detail

/// The result of a call, with its findings.
template <class T>
struct Checked {
    T value;
    Findings findings;
};

/// Runs `call`, which may be any calls of this library, and returns its result with every finding
/// that Python would warn of. It serves the results that have no `findings` of their own.
template <class Call>
auto checked(Call call) -> Checked<decltype(call())> {
    detail::FindingScope scope;
    auto value = call();
    return {std::move(value), scope.take()};
}

}  // namespace firstevent
