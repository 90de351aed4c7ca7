#pragma once

// The whole library. Everything outside namespace firstevent::detail is public.
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/score.hpp"
#include "firstevent/metrics/auc.hpp"
#include "firstevent/metrics/calibration.hpp"
#include "firstevent/metrics/calibration_summary.hpp"
#include "firstevent/metrics/concordance.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/metrics/interval.hpp"
#include "firstevent/metrics/net_benefit.hpp"
#include "firstevent/metrics/score.hpp"
#include "firstevent/metrics/uno_inference.hpp"
#include "firstevent/nonparametric/censoring.hpp"
#include "firstevent/nonparametric/pseudo_values.hpp"
