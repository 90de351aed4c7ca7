# What cmprsk and survival give for each cohort: Rscript nonparametric.R cohorts.json answers.json
suppressPackageStartupMessages({
  library(cmprsk)
  library(jsonlite)
  library(survival)
})

# A row for each group and cause, a column for each time.
by_curve <- function(d, read) {
  rows <- lapply(sort(unique(d$group)), function(g) lapply(d$causes, function(k) read(g, k)))
  do.call(rbind, unlist(rows, recursive = FALSE))
}

# One group a call, since a test that fails would take the curves with it.
incidence <- function(d, part) {
  by_curve(d, function(g, k) {
    rows <- d$group == g
    if (!k %in% d$event[rows]) return(0 * d$times)
    unname(timepoints(cuminc(d$time[rows], d$event[rows]), d$times)[[part]][paste(1, k), ])
  })
}

aalen_johansen <- function(d, weight, entry = NULL) {
  state <- factor(d$event, c(0, d$causes))
  y <- if (is.null(entry)) Surv(d$time, state) else Surv(entry, d$time, state)
  by_curve(d, function(g, k) {
    rows <- which(d$group == g)
    fit <- survfit(y[rows] ~ 1, weights = weight[rows], id = rows, se.fit = FALSE, timefix = FALSE)
    p <- matrix(fit$pstate, length(fit$time))[, match(k, fit$states)]
    c(0, p)[findInterval(d$times, fit$time) + 1]
  })
}

answer <- function(d) {
  d$causes <- sort(unique(d$event[d$event > 0]))
  # cuminc stops where the statistic is not finite, and gives -1 for a singular covariance.
  gray <- tryCatch(
    cuminc(d$time, d$event, d$group, d$strata, rho = d$rho)$Tests[, "stat"],
    error = function(e) rep(NA, length(d$causes))
  )
  list(
    est = incidence(d, "est"),
    var = incidence(d, "var"),
    gray = unname(gray),
    weighted = aalen_johansen(d, d$weight),
    delayed_entry = aalen_johansen(d, d$weight, d$entry)
  )
}

files <- commandArgs(trailingOnly = TRUE)
cohorts <- fromJSON(files[1], simplifyDataFrame = FALSE)
write_json(lapply(cohorts, answer), files[2], digits = NA, na = "null")
