# Writes rows.csv, formulas.csv.gz and cox.csv, all synthetic. Run it in this folder with Rscript.
library(survival)
set.seed(1)

# Every combination of the categories has rows, so only a formula's own form makes a term NA.
d <- expand.grid(g = c("a", "B", "c"), h = c("u", "v"), b = c(FALSE, TRUE), k = c(2, 10),
                 old = 0:1, copy = 1:6, stringsAsFactors = FALSE)
n <- nrow(d)
d <- with(d, data.frame(
  g, h, b, k, age = 40 + 25 * old + sample(0:24, n, TRUE), x = round(rnorm(n), 2),
  z = round(runif(n, 0.5, 3), 2), t = round(runif(n, 1, 2), 2), y = round(rnorm(n), 2),
  w = sample(1:9, n, TRUE), clinic = sample(12, n, TRUE), start = sample(0:5, n, TRUE)))
death <- ceiling(rexp(n, exp(0.5 * d$x + 0.4 * d$b) / 12))
end <- sample(5:30, n, TRUE)
d$stop <- d$start + pmin(death, end)
d$died <- as.integer(death <= end)
d$x[c(5, 90)] <- NA
d$h[17] <- NA
write.csv(d, "rows.csv", row.names = FALSE, quote = FALSE, na = "")
d$g <- factor(d$g, c("a", "B", "c"))  # as R sorts them in any locale but C

one <- function(choices) choices[[sample(length(choices), 1)]]
part <- function(pool, depth) {
  if (depth == 0 || runif(1) < 0.3) return(one(pool))
  sides <- c(part(pool, depth - 1), part(pool, depth - 1))
  form <- one(c("%s:%s", "%s:%s", "%s * %s", "(%s + %s)", "(%s + %s)", "%s / %s", "(%s %%in%% %s)"))
  sprintf(form, sides[1], sides[2])
}
draw <- function() {
  pool <- sample(c(
    one(c("g", "g", "relevel(g, ref = 'c')", "I(g == 'B')")), "h", "b",
    one(c("factor(k)", "as.factor(k)", "k")), one(c("I(age >= 65)", "I(age < 65)", "I(age / 10)")),
    one(c("x", "x", "I(x^2)", "exp(-x)", "abs(x - 1)", "I(-x^2 / (t + 1))")),
    one(c("z", "log(z + 1)", "log10(z)", "log2(z)", "log1p(z)", "sqrt(z)", "I(2^-z * 1e1)"))), 4)
  right <- paste(replicate(sample(3, 1), part(pool, 2)), collapse = " + ")
  if (runif(1) < 0.15) {
    right <- sprintf("(%s)^%d + %s", paste(pool[1:3], collapse = " + "), one(2:3), part(pool, 1))
  }
  if (runif(1) < 0.2) {
    right <- paste(right, "-", one(labels(terms(as.formula(paste("~", right))))))
  }
  start <- one(c("", "", "", "", "0 + ", "-1 + ", "1 + "))
  end <- one(c("", "", "", "", " - 1", " + offset(log(t))", " + offset(t) + offset(t)",
               " + offset(t) + offset(t / 2)"))
  paste0("y ~ ", start, right, end)
}
found <- list()
while (length(found) < 500) {
  formula <- draw()
  if (!length(labels(terms(as.formula(formula))))) next
  fit <- lm(as.formula(formula), d)
  design <- model.matrix(fit)
  if (ncol(design) > 24) next
  # A column's sum of products with y stands for the column.
  found[[formula]] <- data.frame(formula, term = colnames(design), estimate = signif(coef(fit), 9),
                                 product = signif(colSums(design * fit$model$y), 9))
}
write.csv(do.call(rbind, found), gzfile("formulas.csv.gz"), row.names = FALSE, na = "")

found <- list()
for (formula in c("Surv(stop, died) ~ g + x", "Surv(start, stop, died) ~ b * x + h",
                  "Surv(stop, died) ~ b + I(age / 10) + strata(g, h) + offset(log(t))",
                  "Surv(start, stop, died == 1) ~ 0 + g:h + strata(k) + strata(b)")) {
  for (weight in c("", "w")) for (cluster in c("", "clinic")) {
    d$ww <- if (weight == "") 1 else d$w
    d$id <- if (cluster == "") seq_len(n) else d$clinic
    fit <- coxph(as.formula(formula), d, weights = ww, cluster = id, robust = TRUE,
                 control = coxph.control(eps = 1e-11))
    known <- !is.na(coef(fit))
    found[[length(found) + 1]] <- data.frame(
      formula, weight, cluster, term = names(coef(fit)), estimate = signif(coef(fit), 9),
      se = signif(sqrt(diag(vcov(fit))), 9))[known, ]
  }
}
write.csv(do.call(rbind, found), "cox.csv", row.names = FALSE)
