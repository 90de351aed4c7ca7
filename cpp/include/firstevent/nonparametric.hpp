#pragma once

// Cumulative incidence, the censoring curve, pseudo-values and Gray's test.
#include "firstevent/core/prologue.hpp"
//
#include "firstevent/core/findings.hpp"
#include "firstevent/nonparametric/censoring.hpp"
#include "firstevent/nonparametric/censoring_curves.hpp"
#include "firstevent/nonparametric/gray.hpp"
#include "firstevent/nonparametric/incidence.hpp"
#include "firstevent/nonparametric/incidence_contrasts.hpp"
#include "firstevent/nonparametric/incidence_given.hpp"
#include "firstevent/nonparametric/pseudo_values.hpp"
//
#include "firstevent/core/epilogue.hpp"
