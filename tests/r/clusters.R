# Reads cohorts from a JSON file and writes what survival computes on each, with clusters, strata
# and several rows a patient. Usage: Rscript clusters.R cohorts.json results.json
suppressMessages({library(survival); library(jsonlite)})
paths <- commandArgs(TRUE)
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100)
figures <- function(fit) list(coef = coef(fit), se = sqrt(diag(vcov(fit))))
drifts <- function(fit) cox.zph(fit, terms = FALSE)$table[, "chisq"]

one <- function(cohort) {
  rows <- as.data.frame(cohort$rows)
  rows$state <- factor(rows$event, 0:2)
  last <- rows[!duplicated(rows$id, fromLast = TRUE), ]
  cox <- function(ties) coxph(Surv(entry, time, event == 1) ~ a + b + changing + strata(stratum), rows,
                              weights = weight, cluster = cluster, ties = ties, control = tight)
  plain <- finegray(Surv(time, state) ~ a + b + cluster, last, etype = "1")
  stratified <- finegray(Surv(time, state) ~ a + b + stratum + strata(stratum), last, etype = "1")
  cut <- finegray(Surv(entry, time, state) ~ a + b + changing + id, rows, id = id, etype = "1")
  fit <- function(formula, data, ...) do.call(coxph, list(formula, data, weights = data$fgwt, ties = "breslow",
                                                          control = tight, model = TRUE, ...))
  base <- Surv(fgstart, fgstop, fgstatus) ~ a + b
  by_stratum <- fit(update(base, . ~ . + strata(stratum)), stratified, robust = FALSE)
  unclustered <- fit(base, plain, robust = FALSE)
  list(cox_breslow = c(figures(cox("breslow")), list(martingale = residuals(cox("breslow")))),
       cox_efron = c(figures(cox("efron")), list(martingale = residuals(cox("efron")))),
       fine_gray = list(drift = drifts(unclustered), schoenfeld = residuals(unclustered, "schoenfeld")),
       fine_gray_strata = c(figures(by_stratum), list(drift = drifts(by_stratum))),
       fine_gray_cluster = figures(fit(base, plain, cluster = plain$cluster)),
       fine_gray_id = figures(fit(update(base, . ~ . + changing), cut, cluster = cut$id)))
}

write_json(lapply(read_json(paths[1], simplifyVector = TRUE, simplifyDataFrame = FALSE), one), paths[2], digits = 10)
