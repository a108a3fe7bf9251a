# lme4's side of hospitals.py. With one argument it writes R's own tables into that folder. With
# four it fits each outcome in each split, and prints its CPU seconds for one split.
suppressMessages(library(lme4))
arguments <- commandArgs(TRUE)
if (length(arguments) == 1) {
  pupils <- as.data.frame(nlme::MathAchieve)[c("School", "Minority", "Sex", "SES", "MathAch")]
  write.csv(merge(pupils, nlme::MathAchSchool), file.path(arguments, "schools.csv"))
  write.csv(as.data.frame(nlme::bdf), file.path(arguments, "classes.csv"))
  quit()
}
rows <- read.csv(arguments[1], stringsAsFactors = TRUE)
found <- NULL
start <- proc.time()
for (split in unique(rows$split)) {
  for (outcome in strsplit(arguments[2], ",")[[1]]) {
    used <- rows[rows$split == split & !is.na(rows[[outcome]]), ]
    model <- suppressWarnings(suppressMessages(lmer(paste(outcome, "~", arguments[3]), used)))
    means <- tapply(fitted(model), used$anchor, mean)
    found <- rbind(found, data.frame(split, anchor = names(means), outcome, lme4 = means))
  }
}
cat(sum((proc.time() - start)[1:2]) / length(unique(rows$split)))
write.csv(found, arguments[4], row.names = FALSE)
