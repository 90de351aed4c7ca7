#include <pybind11/stl/filesystem.h>

#include <string>
#include <string_view>

#include "convert.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/saving/files.hpp"
#include "firstevent/core/saving/model_file.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "fitted_measures.hpp"
#include "inference.hpp"

namespace firstevent::bindings {

Scope& Scope::add(const char* name, py::object (*body)(const py::args&), Kind kind) {
    py::object function = py::cpp_function(body, py::name(name), py::scope(scope_));
    if (kind == Kind::property)
        function = py::module_::import("builtins").attr("property")(function);
    if (kind == Kind::method) {
        function = py::reinterpret_steal<py::object>(PyInstanceMethod_New(function.ptr()));
    }
    scope_.attr(name) = function;
    return *this;
}

void warn_of(const Findings& findings) {
    for (const Finding& finding : findings) {
        py::module_::import("firstevent._warn")
            .attr("warn_of_finding")(static_cast<int>(finding.concern), finding.message,
                                     finding.group);
    }
}

void bind_core(py::module_& m) {
    Scope(m).def("default_threads", [] { return detail::thread_count(0); });
#ifdef _OPENMP
    Scope(m).def("has_openmp", [] { return true; });
#else
    Scope(m).def("has_openmp", [] { return false; });
#endif
    Scope(m).def("control_group_limits", [](const std::string& root) {
        const detail::ControlGroups groups(root);
        return std::pair(groups.memory(), groups.cpus());
    });
    Scope(m).def("replace_file", [](const std::filesystem::path& path, const py::bytes& content) {
        const std::string_view bytes = content;
        return released([&]() -> std::optional<std::pair<int, std::string>> {
            try {
                detail::replace_file(path, bytes);
                return {};
            } catch (const std::filesystem::filesystem_error& error) {
                return {{error.code().default_error_condition().value(), error.code().message()}};
            } catch (const std::system_error& error) {
                return {{error.code().value(), error.what()}};
            }
        });
    });
    Scope(m).def("use_vector_instructions", [](bool wanted) {
        detail::instruction_set() =
            wanted ? detail::best_instruction_set() : detail::InstructionSet::portable;
        return detail::instruction_set() != detail::InstructionSet::portable;
    });
    Scope(m).def("check_outcome_values",
                 [](const OutcomeArrays& y) { return detail::check_outcome_values(view(y)); });
    m.attr("max_rows") = max_rows;
    m.attr("max_columns") = max_columns;
    Scope(m).def("check_fits_in_memory", [](const std::array<std::size_t, 2>& shape,
                                            const std::string& what, const std::string& advice) {
        detail::check_fits_in_memory(shape, what, advice);
    });
    Scope(m).def("cause_index", [](const Ints& causes, int cause) {
        return detail::cause_index(view(causes), cause);
    });
    Scope(m).def("pack_sections", [](const detail::Sections& sections) {
        return py::bytes(released([&] { return detail::pack_sections(sections); }));
    });
    Scope(m).def("unpack_sections", [](const py::bytes& file) {
        const std::string_view bytes = file;
        py::dict sections;
        for (const auto& [name, content] :
             released([&] { return detail::unpack_sections(bytes); })) {
            sections[py::str(name)] = py::bytes(content);
        }
        return sections;
    });
}

}  // namespace firstevent::bindings

PYBIND11_MODULE(_core, m) {
    m.doc() = "The compiled core of firstevent. It is private: import from firstevent instead.";
    m.attr("version") = FIRSTEVENT_VERSION;
    firstevent::bindings::bind_core(m);
    firstevent::bindings::bind_nonparametric(m);
    firstevent::bindings::bind_concordance(m);
    firstevent::bindings::bind_scores(m);
    firstevent::bindings::bind_fitted_measures(m);
    firstevent::bindings::bind_fitting(m);
    firstevent::bindings::bind_forest(m);
    firstevent::bindings::bind_explanation(m);
    firstevent::bindings::bind_boosting(m);
    firstevent::bindings::bind_boosting_explanation(m);
    firstevent::bindings::bind_regression(m);
    firstevent::bindings::bind_inference(m);
}
