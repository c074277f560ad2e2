nsum_visibility <- function(
  members, aware, contacts, ..., prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  replicate_weights = NULL, replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available", missing_codes = NULL,
  topcode = NULL, recode = NULL, ranges = NULL, where = NULL, accept = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, replicates = 1000, level = 0.95, seed = 0
) {
  ask("visibility", without_groups(given()))
}

nsum_popularity <- function(
  data, known, members = NULL, member_options = NULL, ..., population = NULL, hidden = NULL,
  known_columns = NULL, prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL, replicate_scale = NULL,
  replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL, denominator_names = NULL,
  threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, replicates = 1000, level = 0.95,
  seed = 0
) {
  ask("popularity", without_groups(given()))
}

nsum_contrast <- function(first, second = NULL, paired = FALSE, domains = FALSE, between = NULL) {
  ask("contrast", given())
}

nsum_blend <- function(fits, paired = FALSE) {
  ask("blend", given())
}
