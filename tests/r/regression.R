# Reads cohorts from a JSON file and writes what R's packages compute on each.
# Usage: Rscript regression.R cohorts.json results.json
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
paths <- commandArgs(TRUE)
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100)

# NULL where R fails or warns.
attempt <- function(expression) tryCatch(expression, error = function(e) NULL, warning = function(w) NULL)

crr_fit <- function(d, ...) attempt({
  fit <- crr(d$time, d$event, d$X, gtol = 1e-13, maxiter = 100, ...)
  if (max(abs(fit$coef)) > 10) stop("separation, of which crr does not warn")
  curve <- predict(fit, d$X[1, ])
  list(coef = fit$coef, se_robust = sqrt(diag(fit$var)), se = sqrt(diag(fit$invinf)),
       loglik = fit$loglik, cif = curve[, 2])
})

# If nobody enters late, the fit must be crr's, which ranks a tied event and censoring otherwise.
finegray_fit <- function(d) if (max(d$entry) < min(d$time)) crr_fit(d) else attempt({
  # Times are whole, so half a unit changes no risk set. Without it, finegray takes entries at
  # exactly the first time for no delay at all.
  frame <- data.frame(entry = d$entry + 0.5, time = d$time, event = factor(d$event, 0:3),
                      id = seq_along(d$time))
  # Across a time after which nobody is under observation, finegray's weights are NaN, and coxph
  # silently drops those rows. So the stretches between such times are expanded one by one.
  gaps <- Filter(function(t) !any(d$entry < t & d$time > t), unique(d$time))
  stretch <- findInterval(d$time, sort(gaps), left.open = TRUE)
  long <- do.call(rbind, lapply(split(frame, stretch), function(part) {
    if (nrow(part) == 1 || !any(part$event == 1)) {
      return(with(part, data.frame(id, fgstart = entry, fgstop = time, fgstatus = event == 1, fgwt = 1)))
    }
    finegray(Surv(entry, time, event) ~ id, data = part, id = id, etype = "1")
  }))
  stopifnot(all(is.finite(long$fgwt)))
  fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ d$X[long$id, ], data = long, weights = fgwt,
               ties = "breslow", robust = FALSE, control = tight)
  list(coef = coef(fit), se = sqrt(diag(vcov(fit))), loglik = fit$loglik[2])
})

cox_fit <- function(d, ties, full) attempt({
  n <- length(d$time)
  X <- d$X
  y <- if (full) Surv(d$entry, d$time, d$event == 1) else Surv(d$time, d$event == 1)
  w <- if (full) d$weight else rep(1, n)
  g <- if (full) d$group else rep(1, n)
  fit <- coxph(y ~ X + strata(g), weights = w, ties = ties, robust = FALSE, control = tight)
  robust <- coxph(y ~ X + strata(g), weights = w, ties = ties, cluster = seq_len(n), control = tight)
  zph <- lapply(c(km = "km", rank = "rank", identity = "identity"),
                function(t) cox.zph(fit, t, terms = FALSE)$table[, "chisq"])
  list(coef = coef(fit), se = sqrt(diag(vcov(fit))), se_robust = sqrt(diag(vcov(robust))),
       loglik = fit$loglik[2], zph = zph,
       schoenfeld_squares = colSums(residuals(fit, "schoenfeld", weighted = FALSE)^2))
})

results <- lapply(fromJSON(paths[1], simplifyDataFrame = FALSE), function(d) list(
  crr = crr_fit(d), crr_cengroup = crr_fit(d, cengroup = d$group), finegray = finegray_fit(d),
  breslow = cox_fit(d, "breslow", FALSE), efron = cox_fit(d, "efron", FALSE),
  breslow_full = cox_fit(d, "breslow", TRUE), efron_full = cox_fit(d, "efron", TRUE)
))
write_json(results, paths[2], digits = I(12), null = "null", auto_unbox = TRUE)
