#pragma once

// The whole library. Everything outside namespace firstevent::detail is public.
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/score.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/nonparametric/censoring.hpp"
