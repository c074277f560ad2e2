# Writes one result of each kind with saveRDS, from the made-up survey in this folder. When a release is made,
# make a folder named after its commit, and run this there with that release. Never write a folder again: it
# stands for the files that users keep. 6cf02aa holds the kinds that it had.
library(nsumr)

table <- function(name) utils::read.csv(file.path("..", paste0(name, ".csv")))
answers <- table("survey")
sizes <- table("sizes")
on_survey <- function(analysis, ..., hidden = c("hidden_a", "hidden_b")) {
  analysis(
    answers, sizes, ...,
    population = 200000, hidden = hidden, weights = "weight", strata = "region", clusters = "cluster"
  )
}
keep <- function(name, result) {
  saveRDS(result, paste0(name, ".rds"), compress = "xz")
  invisible(result)
}

keep("estimate", on_survey(nsum_estimate, replicates = 50, method = "degree-ratio"))
keep("points_only", on_survey(nsum_estimate, replicates = 0, method = "basic"))
guarded <- keep("guarded", on_survey(nsum_estimate, replicates = 50, method = "guarded"))
domains <- keep("domains", nsum_estimate(
  answers, sizes,
  population = 200000, hidden = c("hidden_a", "hidden_b"), replicates = 50, method = "guarded", by = "region",
  domain_sizes = c("0" = 50000, "1" = 70000, "2" = 80000), transmission = list(hidden_a = c(0.5, 0.4, 0.625))
))
keep("generalized", on_survey(
  nsum_generalized,
  members = table("members"), probes = table("probes"), hidden = "hidden_a", group = "hidden_a",
  replicates = 50
))
keep("factor", nsum_visibility(data.frame(told = 0:9, all = 10:19), "told", "all", replicates = 50))
keep("validate", on_survey(nsum_validate, method = "degree-ratio"))
keep("compare", on_survey(nsum_compare))
keep("check", on_survey(nsum_check))
keep("sensitivity", on_survey(nsum_sensitivity, method = "degree-ratio"))
keep("plan", on_survey(nsum_plan, replicates = 50))
keep("contrast", nsum_contrast(guarded, domains))
keep("blend", nsum_blend(list(guarded, domains)))
keep("simulate", nsum_simulate("binomial", respondents = 50, hidden = 1, seed = 0))
keep("study", nsum_study(
  "binomial",
  settings = list(hidden = 1), grid = list(respondents = c(200, 300)), methods = "basic", repeats = 2,
  replicates = 50, threads = 1
))
keep("model", on_survey(nsum_fit_model, chains = 2, draws = 20, warmup = 40, progress = FALSE))
