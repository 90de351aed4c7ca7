# Reads cohorts from a JSON file and writes riskRegression's risks and adjusted differences on each.
# Usage: Rscript intervals.R cohorts.json results.json
suppressMessages({library(survival); library(riskRegression); library(prodlim); library(jsonlite)})
paths <- commandArgs(TRUE)

one <- function(cohort) {
  d <- as.data.frame(cohort$rows)
  d$b <- factor(d$b)
  times <- cohort$times
  results <- function(formula, ties) {
    fit <- do.call(CSC, list(formula, data = d, ties = ties, iter.max = 100, eps = 1e-11, toler.chol = 1e-13))
    risks <- lapply(1:2, function(k) predict(fit, d[1:5, ], times = times, cause = k, se = TRUE))
    adjusted <- ate(fit, treatment = "b", data = d, times = times, cause = 1, se = TRUE, verbose = FALSE)
    list(risk = c(t(risks[[1]]$absRisk), t(risks[[2]]$absRisk)),
         risk_se = c(t(risks[[1]]$absRisk.se), t(risks[[2]]$absRisk.se)),
         mean = adjusted$meanRisk[order(treatment, time)]$estimate,
         mean_se = adjusted$meanRisk[order(treatment, time)]$se,
         difference = adjusted$diffRisk$estimate, difference_se = adjusted$diffRisk$se)
  }
  list(plain = results(Hist(time, event) ~ a + b, "breslow"),
       efron = results(Hist(time, event) ~ a + b, "efron"),
       strata = results(Hist(time, event) ~ a + b + strata(stratum), "breslow"),
       treatment_strata = results(Hist(time, event) ~ a + strata(b), "breslow"))
}

write_json(lapply(read_json(paths[1], simplifyVector = TRUE, simplifyDataFrame = FALSE), one), paths[2], digits = 10)
