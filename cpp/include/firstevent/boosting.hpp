#pragma once

// Boosted hazards: fitting, prediction, explanation and saving.
#include "firstevent/core/prologue.hpp"
//
#include "firstevent/boosting/fit.hpp"
#include "firstevent/boosting/importance.hpp"
#include "firstevent/boosting/partial_dependence.hpp"
#include "firstevent/boosting/predict.hpp"
#include "firstevent/boosting/save.hpp"
#include "firstevent/boosting/shap.hpp"
#include "firstevent/core/findings.hpp"
//
#include "firstevent/core/epilogue.hpp"
