# One fit on covariates and outcomes and one on covariates alone, on a bootstrap resample: what a
# replicate of the paper's recipe costs in R. Prints package, settings, CPU seconds and log loss.
# Arguments: a CSV (cohort, then covariates, then outcomes), the number of covariates, and our
# forest's trees, leaf size and share of rows.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
ours <- as.numeric(arguments[3:5])
cohort <- factor(rows[[1]])
joint <- rows[-1]
covariates <- joint[seq_len(as.integer(arguments[2]))]
set.seed(1)
resample <- sample(nrow(rows), replace = TRUE)

forests <- list(
  "randomForest,defaults" = function(x, y) randomForest::randomForest(x, y)$votes,
  "ranger,defaults" = function(x, y) {
    ranger::ranger(x = x, y = y, probability = TRUE, num.threads = 1)$predictions
  },
  "randomForest,equal" = function(x, y) {
    randomForest::randomForest(x, y, ntree = ours[1], nodesize = 2 * ours[2], replace = FALSE,
                               sampsize = round(ours[3] * nrow(x)))$votes
  },
  "ranger,equal" = function(x, y) {
    ranger::ranger(x = x, y = y, probability = TRUE, num.threads = 1, num.trees = ours[1],
                   min.node.size = 2 * ours[2], replace = FALSE,
                   sample.fraction = ours[3])$predictions
  }
)

for (name in names(forests)) {
  forest <- forests[[name]]
  out_of_bag <- forest(joint, cohort)[cbind(seq_along(cohort), as.integer(cohort))]
  time <- system.time({
    forest(joint[resample, ], cohort[resample])
    forest(covariates[resample, ], cohort[resample])
  })
  cat(name, time[[1]] + time[[2]], -mean(log(pmax(out_of_bag, 1e-4))), sep = ",")
  cat("\n")
}
