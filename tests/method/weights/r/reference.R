# Generates a small synthetic study and analyses it with MASS, nnet, survey and lme4.
# From this folder: Rscript reference.R. It rewrites the CSV files, which test_against_r.py reads.

suppressPackageStartupMessages({
  library(MASS)
  library(nnet)
  library(survey)
  library(lme4)
})

set.seed(1)
sizes <- c(A = 40, B = 110, C = 70, D = 60)
anchor <- "A"
outcomes <- c("y1", "y2")

cohort <- factor(rep(names(sizes), sizes))
n <- length(cohort)
sex <- factor(ifelse(runif(n) < c(0.5, 0.4, 0.6, 0.5)[cohort], "F", "M"))
x1 <- rnorm(n, c(0, 0.4, -0.3, 0.2)[cohort], c(1, 1.2, 1.1, 1.3)[cohort])
x2 <- 50 + 10 * runif(n) + c(0, 1, 0, -1)[cohort]
y1 <- x1 + 0.5 * (sex == "M") + rnorm(n, c(0, 0.6, -0.4, 0.3)[cohort])
y2 <- 0.1 * x2 - 0.4 * y1 + rgamma(n, 2) + c(0, 0.5, 0.2, -0.6)[cohort]
study <- data.frame(cohort, sex, round(cbind(x1, x2, y1, y2), 3))

# Algorithm 1 as the paper prints it, in the paper's own form.
translate_weights <- function(theta) {
  prevalence <- sizes / n
  eta <- log(theta[cbind(seq_len(n), as.integer(cohort))] / theta[, anchor])
  psi <- prevalence[cohort] / prevalence[anchor] * exp(-eta)
  ess <- n * prevalence[anchor]^2 / (tapply(exp(-2 * eta), cohort, sum) / n)
  w <- (ess / sum(ess) / prevalence)[cohort] * psi
  as.vector(w / mean(w))
}

importance_weights <- function(theta) {
  w <- ifelse(cohort == anchor, 1, theta[, anchor] / (1 - theta[, anchor]))
  as.vector(w / mean(w))
}

classifiers <- list(
  qda = function(formula) predict(qda(formula, study), study)$posterior,
  logistic = function(formula) {
    # Centring changes no probability, and lets the optimiser reach the maximum.
    centred <- transform(study, x2 = x2 - mean(x2), y2 = y2 - mean(y2))
    fitted(multinom(formula, centred, maxit = 5000, reltol = 1e-16, trace = FALSE))
  }
)

weighted_means <- function(w, outcome) {
  design <- svydesign(~1, weights = w, data = study)
  formula <- reformulate(outcome)
  c(coef(svymean(formula, design)), coef(svyby(formula, ~sex, design, svymean)))
}

pooled_means <- function(outcome) {
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
  fit <- function(fixed) lmer(reformulate(c(fixed, "(1 | cohort)"), outcome), study, control = control)
  c(
    predict(fit("1"), data.frame(cohort = anchor)),
    predict(fit("sex"), data.frame(cohort = anchor, sex = levels(sex)))
  )
}

weights <- list()
means <- list()
record <- function(classifier, method, outcome, estimate) {
  group <- c("all", levels(sex))
  rbind(means, data.frame(classifier, method, outcome, group, estimate = unname(estimate)))
}
for (name in names(classifiers)) {
  fit <- classifiers[[name]]
  by_method <- list(
    translate = translate_weights(fit(cohort ~ sex + x1 + x2 + y1 + y2)),
    iw = importance_weights(fit(cohort ~ sex + x1 + x2))
  )
  for (method in names(by_method)) {
    weights[[paste(name, method, sep = "_")]] <- signif(by_method[[method]], 12)
    for (outcome in outcomes) {
      means <- record(name, method, outcome, weighted_means(by_method[[method]], outcome))
    }
  }
}
for (outcome in outcomes) means <- record("none", "hpp", outcome, pooled_means(outcome))

packages <- c("base", "MASS", "nnet", "survey", "lme4")
version <- vapply(packages, function(name) as.character(packageVersion(name)), "")
save_csv <- function(table, file) write.csv(table, file, row.names = FALSE, quote = FALSE)
save_csv(study, "study.csv")
save_csv(as.data.frame(weights), "weights.csv")
save_csv(means, "means.csv")
save_csv(data.frame(package = packages, version), "versions.csv")
