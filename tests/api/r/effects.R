# Effects in the made-up survey of design.R, with sex as the arm, from R's survey.
# Usage, in this folder: Rscript effects.R. It writes effects_results.csv.
suppressPackageStartupMessages(library(survey))
options(survey.lonely.psu = "adjust")
d <- subset(read.csv("design_rows.csv"), site == "B")
design <- svydesign(~psu, strata = ~stratum, weights = ~w, data = d, nest = TRUE)
row <- function(estimand, outcome, family) {
  fit <- svyglm(reformulate("sex", outcome), design, family = family)
  data.frame(estimand, outcome, estimate = coef(fit)[[2]], se = SE(fit)[[2]])
}
write.csv(rbind(
  row("effect", "y", gaussian()),
  row("effect", "died", gaussian()),
  row("risk_ratio", "died", quasipoisson()),
  row("odds_ratio", "died", quasibinomial())
), "effects_results.csv", row.names = FALSE, quote = FALSE)
