#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <type_traits>
#include <utility>

// Defining functions and methods that take their arguments by position.
//
// pybind11's `def` instantiates its whole machinery for each lambda, which slows the
// build. Here all share one signature, and only the conversions are made for each.
namespace firstevent::bindings {

namespace py = pybind11;

template <class T>
py::detail::make_caster<T> loaded(const py::args& given, std::size_t index) {
    py::detail::make_caster<T> caster;
    if (!caster.load(PyTuple_GET_ITEM(given.ptr(), index), true)) {
        throw py::type_error("argument " + std::to_string(index + 1) + " has the wrong type");
    }
    return caster;
}

template <class Lambda, class Result, class... Args, std::size_t... Index>
py::object call(const Lambda& lambda, const py::args& given, Result (Lambda::*)(Args...) const,
                std::index_sequence<Index...> /*positions*/) {
    using py::detail::cast_op;
    if (given.size() != sizeof...(Args)) throw py::type_error("wrong number of arguments");
    if constexpr (std::is_void_v<Result>) {
        lambda(cast_op<Args>(loaded<std::decay_t<Args>>(given, Index))...);
        return py::none();
    } else if constexpr (std::is_base_of_v<py::object, Result>) {
        return lambda(cast_op<Args>(loaded<std::decay_t<Args>>(given, Index))...);
    } else {
        return py::cast(lambda(cast_op<Args>(loaded<std::decay_t<Args>>(given, Index))...));
    }
}

template <class Lambda, class Result, class... Args>
constexpr auto positions(Result (Lambda::*)(Args...) const) {
    return std::index_sequence_for<Args...>();
}

/// A lambda without captures, as a plain function of a tuple.
template <class Lambda>
py::object call_lambda(const py::args& given) {
    return call(Lambda(), given, &Lambda::operator(), positions(&Lambda::operator()));
}

/// A module or a class, to add functions to.
class Scope {
  public:
    explicit Scope(py::object scope) : scope_(std::move(scope)) {}

    /// In a class it is a method, whose first argument is the instance.
    template <class Lambda>
    Scope& def(const char* name, Lambda /*body*/) {
        return add(name, &call_lambda<Lambda>,
                   py::isinstance<py::type>(scope_) ? Kind::method : Kind::function);
    }

    template <class Lambda>
    Scope& def_static(const char* name, Lambda /*body*/) {
        return add(name, &call_lambda<Lambda>, Kind::function);
    }

    template <class Lambda>
    Scope& def_property(const char* name, Lambda /*getter*/) {
        return add(name, &call_lambda<Lambda>, Kind::property);
    }

  private:
    enum class Kind : std::uint8_t { function, method, property };

    Scope& add(const char* name, py::object (*body)(const py::args&), Kind kind);

    py::object scope_;
};

}  // namespace firstevent::bindings
