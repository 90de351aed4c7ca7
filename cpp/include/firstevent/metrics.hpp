#pragma once

// The measures that judge a risk model: concordance, AUC, Brier score and calibration.
#include "firstevent/core/prologue.hpp"
//
#include "firstevent/core/findings.hpp"
#include "firstevent/metrics/auc.hpp"
#include "firstevent/metrics/calibration.hpp"
#include "firstevent/metrics/calibration_summary.hpp"
#include "firstevent/metrics/concordance.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/metrics/interval.hpp"
#include "firstevent/metrics/model_score.hpp"
#include "firstevent/metrics/net_benefit.hpp"
#include "firstevent/metrics/score.hpp"
#include "firstevent/metrics/uno_inference.hpp"
//
#include "firstevent/core/epilogue.hpp"
