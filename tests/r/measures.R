# Writes tests/data/measures.json. From the project's root: Rscript tests/r/measures.R
suppressPackageStartupMessages({
  library(cmprsk)
  library(jsonlite)
  library(prodlim)
  library(riskRegression)
  library(survival)
})

cox_scores <- function(d, risk, times) {
  covariates <- setdiff(names(d), c("time", "event", "group"))
  formula <- reformulate(covariates, "Hist(time, event)")
  s <- Score(list(a = risk), formula, d, times = times, cause = 1, cens.model = "cox",
             null.model = FALSE, se.fit = FALSE)
  list(auc = s$AUC$score$AUC, brier = s$Brier$score$Brier)
}

errors <- function(d, risk, horizon, shares) {
  x <- log(-log(1 - risk))
  knots <- quantile(x, shares)
  basis <- splines::ns(x, knots = knots[-c(1, length(knots))], Boundary.knots = range(knots))
  fit <- crr(pmin(d$time, horizon), d$event * (d$time <= horizon), basis, gtol = 1e-12, maxiter = 50)
  gap <- abs(1 - exp(-sum(fit$bfitj) * exp(basis %*% fit$coef)) - risk)
  unname(c(mean(gap), quantile(gap, c(0.5, 0.9, 1))))
}

median_time <- function(d, weight = NULL) {
  # The shift puts a censoring after the events at its time.
  fit <- survfit(Surv(time + 1e-3 * (event == 0), event == 0) ~ 1, d, weights = weight)
  round(unname(quantile(fit, 0.5, conf.int = FALSE)), 1)
}

answer <- function(name) {
  d <- read.csv(sprintf("tests/data/%s.csv", name))
  r <- fromJSON(sprintf("tests/data/%s.json", name))
  risk <- r$scores$risk_a
  reverse <- prodlim(Hist(time, event > 0) ~ 1, d, reverse = TRUE)
  list(
    cox_censoring = cox_scores(d, risk, r$times),
    errors_3_knots = errors(d, risk[, 3], r$times[3], 0:2 / 2),
    # The 15 cases of pbc are too few for more.
    errors_5_knots = if (name != "pbc") errors(d, risk[, 3], r$times[3], 0:4 / 4),
    errors_harrell = errors(d, risk[, 3], r$times[3], c(0.1, 0.5, 0.9)),
    median_prodlim = reverse$time[which(reverse$surv <= 0.5)[1]],
    median_survfit = median_time(d),
    median_weighted = median_time(d, r$weight)
  )
}

cohorts <- c("pbc", "mgus2", "lung")
write_json(sapply(cohorts, answer, simplify = FALSE), "tests/data/measures.json",
           digits = 12, auto_unbox = TRUE)
