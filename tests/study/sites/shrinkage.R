# The standard random-effects shrinkage estimates for the made-up figures in shrinkage.csv.
# In this folder: Rscript shrinkage.R > shrinkage_metafor.csv
suppressMessages(library(metafor))
d <- read.csv("shrinkage.csv")
se <- ifelse(is.na(d$se), (d$upper - d$lower) / (2 * qnorm(0.975)), d$se)
fit <- rma(yi = d$estimate, sei = se, method = "REML")
shrunk <- blup(fit)
write.csv(
  data.frame(cohort = d$cohort, tau = sqrt(fit$tau2), estimate = shrunk$pred, se = shrunk$se),
  row.names = FALSE, quote = FALSE
)
