# Four public tables that had no part in shaping the adaptive method, in known_truth.py's form.
#     Rscript benchmarks/held_out.R FOLDER
folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
data(HealthInsurance, package = "AER")
data(WVS, package = "carData")
data(api, package = "survey")
yes <- function(answer) as.integer(answer == "yes")

tables <- list(
  meps = with(HealthInsurance, data.frame(
    site = region, group = gender,
    y_healthy = yes(health), y_limited = yes(limit), y_insured = yes(insurance),
    y_self_employed = yes(selfemp),
    x_age = age, x_family = family, x_married = married, x_ethnicity = ethnicity,
    x_education = education
  )),
  values = with(WVS, data.frame(
    site = country, group = gender,
    y_poverty = as.integer(poverty), y_religion = yes(religion), y_degree = yes(degree),
    x_age = age
  )),
  schools = with(apipop, data.frame(
    site = cname, group = ifelse(stype == "E", "elementary", "secondary"),
    y_score = api00, y_growth = growth, y_mobility = mobility, y_qualified = full,
    x_meals = meals, x_learners = ell, x_enrolled = enroll, x_parents = avg.ed
  )),
  flchain = with(survival::flchain, data.frame(
    site = paste("year", sample.yr), group = sex,
    y_died = death, y_kappa = kappa, y_lambda = lambda, y_creatinine = creatinine,
    x_age = age, x_mgus = mgus
  ))
)
for (name in names(tables)) {
  write.csv(tables[[name]], file.path(folder, paste0(name, ".csv")), row.names = FALSE, na = "")
}
