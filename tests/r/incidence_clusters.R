# The values in tests/python/nonparametric/test_incidence_contrasts.py: Rscript incidence_clusters.R
library(survival)
options(digits = 9)
row <- 0:119
d <- data.frame(
  id = row, time = 1 + (row * 7) %% 13, state = factor((row * row + row %/% 4) %% 3),
  weight = 0.25 + (row * 5) %% 11 / 4, group = row %% 2, cluster = row %/% 3
)
d$entry <- pmax(d$time - 1 - (row * 3) %% 10, 0)
times <- c(3, 7, 11)

# The errors of cause 1, by group and then time, and then those of the groups' difference. Given
# both id and cluster, a multi-state survfit sums by id alone, so its influences are summed here.
clustered <- function(formula) {
  sums <- lapply(0:1, function(g) {
    own <- d[d$group == g, ]
    fit <- survfit(formula, own, weights = weight, id = id, influence = TRUE)
    influence <- fit$influence.pstate[, findInterval(times, fit$time) + 1, 2]
    rowsum(own$weight * influence, own$cluster)
  })
  print(sqrt(colSums(cbind(sums[[1]], sums[[2]], sums[[2]] - sums[[1]])^2)))
}
clustered(Surv(time, state) ~ 1)
clustered(Surv(entry, time, state) ~ 1)

# Follow-up that is cut at time 4.
long <- d$time > 4
cut <- rbind(
  transform(d[long, ], entry = 0, time = 4, state = factor(0, 0:2)),
  transform(d, entry = 4 * long)
)
fit <- survfit(Surv(entry, time, state) ~ group, cut, weights = weight, id = id)
print(summary(fit, times = times)$std.err[, 2])
