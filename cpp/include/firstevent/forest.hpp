#pragma once

// The random forest: fitting, tuning, prediction, explanation and saving.
#include "firstevent/core/prologue.hpp"
//
#include "firstevent/core/findings.hpp"
#include "firstevent/forest/extend.hpp"
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/importance.hpp"
#include "firstevent/forest/minimal_depth.hpp"
#include "firstevent/forest/partial_dependence.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/forest/predict_given.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/score.hpp"
#include "firstevent/forest/shap.hpp"
#include "firstevent/forest/tune.hpp"
//
#include "firstevent/core/epilogue.hpp"
