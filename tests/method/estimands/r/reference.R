# Estimates and standard errors from R's survey and survival, for test_against_r.py.
# Usage: Rscript reference.R stroke.csv.gz > stroke.csv
# The table is the International Stroke Trial's. The sampling weights are invented.
suppressPackageStartupMessages({
  library(survey)
  library(survival)
})
stroke <- read.csv(commandArgs(trailingOnly = TRUE)[1], na.strings = "")
stroke$patient <- seq_len(nrow(stroke))
stroke$one <- 1
stroke$w <- 1 + stroke$x_delay %% 4 + (stroke$x_age > 75)
stroke$years <- (stroke$days + 1) / 365
models <- list(
  list(died ~ aspirin + x_age + x_conscious, quasibinomial()),
  list(x_sbp ~ aspirin * x_atrial + log(x_age), gaussian()),
  list(y_dead_6m ~ aspirin + I(x_age / 10) + offset(log(years)), quasipoisson())
)
times <- c(30, 180)

rows <- function(estimand, outcome, other, estimate, se) {
  data.frame(estimand, outcome, other, estimate = as.vector(estimate), se = as.vector(se))
}

from_survey <- function(design) {
  means <- lapply(c("y_dead_6m", "x_sbp"), function(y) {
    fit <- svymean(reformulate(y), design, na.rm = TRUE)
    rows("mean", y, "", coef(fit), SE(fit))
  })
  paired <- update(design, x = y_dead_6m, y = x_sbp, xy = y_dead_6m * x_sbp, yy = x_sbp^2)
  moments <- svymean(~ x + y + xy + yy, paired, na.rm = TRUE)
  r <- svycontrast(moments, quote((xy - x * y) / sqrt((x - x^2) * (yy - y^2))))
  fits <- lapply(models, function(model) {
    fit <- svyglm(model[[1]], design, family = model[[2]], epsilon = 1e-13, maxit = 100)
    rows("coefficient", all.vars(model[[1]])[1], names(coef(fit)), coef(fit), SE(fit))
  })
  do.call(rbind, c(means, list(rows("correlation", "y_dead_6m", "x_sbp", coef(r), SE(r))), fits))
}

# survival's robust standard errors lack the n / (n - 1) of survey's.
from_survival <- function(d) {
  d <- d[!is.na(d$days), ]
  fit <- survfit(Surv(days, died) ~ 1, d, weights = weight, cluster = unit, influence = TRUE)
  at <- summary(fit, times = times)
  widths <- sapply(times, function(t) diff(pmin(c(fit$time, Inf), t)))
  area <- sapply(times, function(t) summary(fit, rmean = t)$table["rmean"])
  area_se <- sqrt(colSums((fit$influence.surv %*% widths)^2))
  rbind(rows("survival", "died", times, at$surv, at$std.err), rows("rmst", "died", times, area, area_se))
}

results <- list()
for (site in c("NORW", "SWIT", "pooled")) {
  for (weight in c("one", "w")) {
    for (unit in c("patient", "hospital")) {
      d <- stroke[stroke$site %in% if (site == "pooled") c("NORW", "SWIT") else site, ]
      d$weight <- d[[weight]] / ave(d[[weight]], d$site)
      d$unit <- d[[unit]]
      design <- svydesign(~unit, strata = ~site, weights = ~weight, data = d, nest = TRUE)
      for (group in if (site == "NORW") c("all", "Female") else "all") {
        inside <- group == "all" | d$group == group
        found <- from_survey(design[inside, ])
        if (site != "pooled") found <- rbind(found, from_survival(d[inside, ]))
        results[[length(results) + 1]] <- cbind(site, weight, unit, group, found)
      }
    }
  }
}
results <- do.call(rbind, results)
results[c("estimate", "se")] <- signif(results[c("estimate", "se")], 9)
cat("#", R.version.string, "survey", format(packageVersion("survey")),
  "survival", paste0(packageVersion("survival"), "\n"))
write.csv(results, row.names = FALSE, quote = FALSE)
