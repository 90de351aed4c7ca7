#pragma once

#include "define.hpp"

namespace firstevent::bindings {

/// What the measures need of the regressions: the model of censoring, and calibration errors.
void bind_fitted_measures(py::module_& m);

}  // namespace firstevent::bindings
