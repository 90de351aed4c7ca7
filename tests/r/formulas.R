# Rscript formulas.R in.json out.json; see compare_formulas.py. mice's D1 needs mitml.
suppressMessages({
  library(survival)
  library(splines)
  library(mice)
})
paths <- commandArgs(TRUE)
job <- jsonlite::fromJSON(paths[1], simplifyDataFrame = FALSE)
tight <- coxph.control(eps = 1e-11, iter.max = 50)

frame <- function(columns) as.data.frame(columns, stringsAsFactors = TRUE)

baseline <- function(fit, d) {
  hazard <- suppressWarnings(basehaz(fit, centered = FALSE))
  c(0, hazard$hazard)[findInterval(quantile(d$time, c(.1, .5, .7)), hazard$time) + 1]
}

fit_formula <- function(text, d) {
  harrell <- function(x, at) Hmisc::rcspline.eval(x, quantile(d$x, at), inclx = TRUE)
  fit <- coxph(as.formula(paste("Surv(time, event == 1) ~", text)), d, control = tight, model = TRUE)
  new <- d[1:3, ]
  new$x <- c(5, 58.5, 120)
  known <- !is.na(coef(fit))
  lp <- unname(drop(model.matrix(fit, data = new)[, known, drop = FALSE] %*% coef(fit)[known]))
  wald <- sapply(fit$assign, function(j) {
    j <- j[known[j]]
    drop(coef(fit)[j] %*% solve(vcov(fit)[j, j], coef(fit)[j]))
  })
  figures <- list(loglik = fit$loglik[2], aic = AIC(fit))
  # Of redundant columns R drops the last, and we the first, which moves the reference.
  if (!all(known)) return(c(figures, list(lp_contrast = diff(lp))))
  # R gives no baseline for an interaction without its margins.
  if (all(attr(terms(fit), "factors") < 2)) figures$basehaz <- baseline(fit, d)
  c(figures, list(
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
    lp = lp, wald = unname(wald), zph = unname(cox.zph(fit)$table[, "chisq"])
  ))
}

fit_periods <- function(text, d, cuts) {
  d$case <- d$event == 1
  long <- survSplit(Surv(time, case) ~ ., d, cut = cuts, episode = "k")
  long <- transform(long, first = k == 1, second = k == 2, third = k == 3, later = k > 1)
  formula <- as.formula(paste("Surv(tstart, time, case) ~", text))
  fit <- coxph(formula, long, control = tight, model = TRUE)
  list(
    loglik = fit$loglik[2], aic = AIC(fit), coef = unname(coef(fit)),
    se = unname(sqrt(diag(vcov(fit)))), basehaz = baseline(fit, d)
  )
}

fit_pool <- function(copies) {
  fits <- function(text) {
    as.mira(lapply(copies, function(columns) {
      formula <- as.formula(paste("Surv(time, event == 1) ~", text))
      coxph(formula, frame(columns), control = tight, model = TRUE)
    }))
  }
  full <- fits(job$pooled)
  pooled <- pool(full)
  s <- summary(pooled, conf.int = TRUE, conf.level = 0.9)
  figures <- list(
    coef = s$estimate, se = s$std.error, df = s$df, pvalue = s$p.value, fmi = pooled$pooled$fmi,
    lower = exp(s[["5 %"]]), upper = exp(s[["95 %"]])
  )
  for (term in c("g", if (length(copies) > 5) "z")) {
    test <- D1(full, fits(paste(job$pooled, "-", term)), dfcom = pooled$pooled$dfcom[1])
    figures[[paste0("d1_", term)]] <- unname(test$result[1, 1:4])
  }
  figures
}

results <- lapply(job$cohorts, function(cohort) {
  d <- frame(cohort$columns)
  c(
    lapply(job$formulas, fit_formula, d), lapply(job$periods, fit_periods, d, cohort$cuts),
    lapply(cohort$imputations, fit_pool)
  )
})
writeLines(jsonlite::toJSON(results, digits = I(11), auto_unbox = TRUE), paths[2])
