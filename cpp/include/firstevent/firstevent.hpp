#pragma once

// The whole library. Everything outside namespace firstevent::detail is public.
#include "firstevent/boosting.hpp"
#include "firstevent/forest.hpp"
#include "firstevent/metrics.hpp"
#include "firstevent/nonparametric.hpp"
#include "firstevent/regression.hpp"
