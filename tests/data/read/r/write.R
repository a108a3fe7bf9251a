# Writes the made-up tables in this folder. Run it here, in a UTF-8 locale.
table <- data.frame(
  site = factor(c("Zürich", "Bern", "Bern")),
  hba1c = c(6.5, NA, 8),
  count = c(1L, NA, 3L),
  ill = c(TRUE, NA, FALSE),
  day = as.Date(c("2020-01-01", NA, "2020-01-03")),
  stay = as.difftime(c(12, 24, NA), units = "hours"),
  town = c("Genève", NA, "Sion"),
  row = 1:3
)
table$sex <- structure(
  c(1, 2, 1),
  labels = c(Male = 1, Female = 2), label = "Sex at birth", class = "haven_labelled"
)
table$nested <- list(1, 2:3, "a")
table$matrix <- matrix(1:6, 3)
saveRDS(table, "table.rds")

double <- function(x) 2 * x
model <- lm(hba1c ~ row, table)
save(double, table, model, file = "workspace.RData")

north <- data.frame(hba1c = 6)
south <- data.frame(hba1c = 7)
save(north, south, file = "two.RData")

declared <- data.frame(site = c("A", "A", "A", "A"))
declared$hba1c <- haven::labelled_spss(
  c(6, 999, -8, 7), c(Refused = 999), na_values = 999, na_range = c(-Inf, -1)
)
declared$town <- haven::labelled_spss(c("Sion", "X", "Zug", NA), na_values = "X")
saveRDS(declared, "declared.rds")

# Like a glm's family, this function holds an argument that was never evaluated.
fitted <- (function(link) function() link)(1 + 1)
save(north, fitted, file = "fitted.RData")
