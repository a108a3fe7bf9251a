# What a replicate of the paper's recipe costs an R user: on a bootstrap resample, one forest on
# covariates and outcomes and one on covariates alone, with randomForest's defaults.
# Arguments: a CSV of raw columns (cohort, covariates, outcomes) and the number of covariates.
# Prints CPU seconds, wall seconds and the first forest's out-of-bag log loss on the rows themselves.
library(randomForest)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1], stringsAsFactors = TRUE, na.strings = "")
cohort <- factor(rows[[1]])
joint <- na.roughfix(rows[-1]) # randomForest takes no missing values
covariates <- joint[seq_len(as.integer(arguments[2]))]
set.seed(1)

own <- randomForest(joint, cohort)$votes[cbind(seq_along(cohort), as.integer(cohort))]
resample <- sample(nrow(rows), replace = TRUE)
time <- system.time({
  randomForest(joint[resample, ], cohort[resample])
  randomForest(covariates[resample, ], cohort[resample])
})
cat(time[[1]] + time[[2]], time[[3]], -mean(log(pmax(own, 1e-4))))
