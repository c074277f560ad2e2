nsum_consensus <- function(others, fit = NULL, spread = 0.25, prior = NULL, minimum = NULL) {
  ask("consensus", given())
}

nsum_brief <- function(fit, path, language = "en", consensus = NULL, text = NULL, title = NULL, groups = NULL,
                       labels = NULL, definitions = NULL, denominator_names = NULL, overwrite = FALSE) {
  invisible(ask("brief", given()))
}

plot.nsum_consensus <- function(x, ..., file = NULL) {
  draw("plot_consensus", x, list(...), file)
  invisible(x)
}
