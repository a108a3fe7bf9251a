# A made-up survey with times to an event, and its estimates from R's survey and survival.
# Usage, in this folder: Rscript design.R. It writes design_rows.csv and design_results.csv.
suppressPackageStartupMessages({
  library(survey)
  library(survival)
})
options(survey.lonely.psu = "adjust")
set.seed(1)
n <- 200
d <- data.frame(site = rep(c("A", "B"), each = n / 2), stratum = rep(1:5, each = 20))
d$psu <- 1 + seq_len(n) %% c(2, 2, 3, 4, 1)[d$stratum] # the last stratum has one cluster
d$w <- sample(1:4, n, TRUE)
d$sex <- sample(c("F", "M"), n, TRUE)
d$x <- round(rnorm(n), 2)
d$y <- round(3 * d$stratum + rnorm(25, 0, 2)[5 * d$psu + d$stratum] + d$x + rnorm(n), 1)
d$start <- pmax(0, sample(-10:15, n, TRUE))
d$stop <- d$start + 1 + rgeom(n, 0.06)
d$died <- rbinom(n, 1, 0.7)
d$died[d$stop >= 45] <- 1 # so that the curve comes down to 0
write.csv(d, "design_rows.csv", row.names = FALSE, quote = FALSE)

a <- d[d$site == "A", ]
rows <- function(case, estimand, other, group, estimate, se) {
  data.frame(case, estimand, other, group, estimate = as.vector(estimate), se = as.vector(se))
}
from_survey <- function(case, ids) {
  design <- svydesign(ids, strata = ~stratum, weights = ~w, data = a, nest = TRUE)
  mean <- svymean(~y, design)
  by <- svyby(~y, ~sex, design, svymean, covmat = TRUE)
  gap <- svycontrast(by, c(-1, 1))
  fit <- svyglm(y ~ x, design)
  rbind(
    rows(case, "mean", "", "all", coef(mean), SE(mean)),
    rows(case, "mean", "", c("F", "M"), coef(by), SE(by)),
    rows(case, "mean", "", "M - F", coef(gap), SE(gap)),
    rows(case, "coefficient", "x", "all", coef(fit)[2], SE(fit)[2])
  )
}
from_survfit <- function(case, weights) {
  a <- transform(a, weight = weights, id = seq_along(weights))
  fit <- survfit(Surv(start, stop, died) ~ 1, a, weights = weight, id = id, robust = TRUE)
  times <- c(10, 30, 500)
  at <- summary(fit, times = times, extend = TRUE)
  area <- sapply(times, function(t) summary(fit, rmean = t)$table[["rmean"]])
  rbind(
    rows(case, "survival", times, "all", at$surv, at$std.err),
    rows(case, "rmst", times, "all", area, NA)
  )
}
results <- rbind(
  from_survey("clusters", ~psu), from_survey("rows", ~1),
  from_survfit("entry", rep(1, nrow(a))), from_survfit("weighted entry", a$w)
)
write.csv(results, "design_results.csv", row.names = FALSE, quote = FALSE)
