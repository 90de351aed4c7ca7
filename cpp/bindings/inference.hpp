#pragma once

#include "define.hpp"

namespace firstevent::bindings {

/// The regressions' splines, tests and pooling, which need no Eigen.
void bind_inference(py::module_& m);

}  // namespace firstevent::bindings
