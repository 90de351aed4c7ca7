#pragma once

// Cox and Fine-Gray regression. This topic alone needs Eigen.
#include "firstevent/core/prologue.hpp"
//
#include "firstevent/core/findings.hpp"
#include "firstevent/core/splines.hpp"
#include "firstevent/regression/adjusted.hpp"
#include "firstevent/regression/calibration_errors.hpp"
#include "firstevent/regression/cox.hpp"
#include "firstevent/regression/cox_censoring.hpp"
#include "firstevent/regression/diagnostics.hpp"
#include "firstevent/regression/fine_gray.hpp"
#include "firstevent/regression/intervals.hpp"
#include "firstevent/regression/penalized.hpp"
#include "firstevent/regression/pool.hpp"
//
#include "firstevent/core/epilogue.hpp"
