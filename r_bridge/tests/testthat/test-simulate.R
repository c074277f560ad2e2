local_no_summaries()

test_that("each model gives a survey that the other functions take", {
  for (model in c("binomial", "block_model", "household")) {
    simulation <- nsum_simulate(model, respondents = 400, hidden = 1, seed = 3)
    expect_identical(nrow(as.data.frame(simulation)), 400L)
    expect_identical(simulation, nsum_simulate(model, respondents = 400, hidden = 1, seed = 3))
    spelt_out <- list(simulation$data, simulation$known, population = simulation$population, replicates = 0)
    expect_identical(
      c(quietly(nsum_estimate(simulation, replicates = 0))),
      c(quietly(do.call(nsum_estimate, c(spelt_out, hidden = simulation$hidden, simulation$design))))
    )
  }
  expect_refusal(nsum_simulate("binomial", respondants = 5), "Did you mean 'respondents'")
  expect_refusal(nsum_simulate("poisson"), "The choices are")
})

test_that("a simulation in a folder is the one in memory", {
  written <- nsum_simulate("household", respondents = 400, seed = 0, folder = withr::local_tempdir())
  expect_null(written$data)
  expect_equal(
    coef(quietly(nsum_estimate(written, replicates = 0))),
    coef(quietly(nsum_estimate(nsum_simulate("household", respondents = 400, seed = 0), replicates = 0)))
  )
})

ties <- withr::with_seed(1, matrix(stats::rbinom(1600, 1, 0.3), 40)) * upper.tri(diag(40))
ties <- ties + t(ties)
edges <- which(ties * upper.tri(ties) == 1, arr.ind = TRUE)
marks <- cbind(a = 1:40 <= 15, b = 1:40 > 15, h = 1:40 %% 5 == 0)

test_that("a network's nodes count from 1 in every form", {
  needs("Matrix")
  answers <- function(...) unname(as.matrix(nsum_simulate("from_network", ...)$data[colnames(marks)]))
  for (network in list(edges, as.data.frame(edges), ties, ties > 0, Matrix::Matrix(ties, sparse = TRUE))) {
    for (groups in list(marks, as.list(as.data.frame(marks)), apply(marks, 2, which))) {
      expect_equal(answers(network = network, groups = groups), unname(ties %*% marks))
    }
  }
  by_label <- nsum_simulate("from_network", network = edges, groups = factor(rep(c("a", "b"), c(15, 25))))
  expect_equal(by_label$data[c("node", "a")], data.frame(node = 1:40, a = rowSums(ties[, 1:15])))
  dimnames(ties) <- rep(list(paste0("p", 40:1)), 2)
  named <- nsum_simulate("from_network", network = ties, groups = list(one = "p38", two = c("p1", "p2")))
  expect_equal(named$data$one, unname(ties[named$data$node, "p38"]))
})

test_that("the generalized estimator is exact on a complete network", {
  census <- nsum_simulate(
    "from_network",
    network = edges, groups = marks, hidden = "h", transmission = c(h = 0.5), members = "h", seed = 0
  )
  general <- function(members, ...) {
    quietly(nsum_generalized(census, members = members, probes = census$known, group = "h", ...))
  }
  expect_close(coef(general(census$members)), 8)
  w <- 1:8
  weighted <- general(census$members, member_weights = w)
  visibility <- stats::weighted.mean(rowSums(census$members[c("a", "b")]), w)
  expect_close(coef(weighted), 40 * mean(census$data$h) / visibility)
  columns <- c("estimate", "se", "ci_low", "ci_high")
  expect_identical(unclass(weighted)[columns], as.list(weighted$hidden[columns]))
  needs("survey")
  design <- survey::svydesign(~1, weights = w, data = census$members)
  expect_equal(general(design)$hidden, weighted$hidden)
  expect_refusal(general(survey::as.svrepdesign(design)), "replicate design")
})

test_that("a study scores the surveys that its seeds draw", {
  study <- quietly(nsum_study(
    "binomial",
    settings = list(groups = 8), grid = list(respondents = c(200, 400)), repeats = 2, methods = "basic"
  ))
  last <- utils::tail(study$scores, 1)
  simulation <- nsum_simulate("binomial", groups = 8, respondents = 400, seed = last$seed)
  expect_equal(last$mape, quietly(nsum_validate(simulation, method = "basic"))$mape)
  expect_equal(as.data.frame(study)$respondents, c(200, 400))
  expect_output(print(study), "respondents 400")
  path <- withr::local_tempfile(fileext = ".svg")
  plot(study, "mape", file = path)
  expect_match(readLines(path), "respondents", all = FALSE)
  of_network <- quietly(nsum_study(
    "from_network",
    settings = list(network = ties, groups = marks, respondents = 30), grid = list(),
    repeats = 2, methods = "basic"
  ))
  expect_identical(nrow(of_network$scores), 2L)
})

test_that("without a seed, R's generator decides the survey", {
  draw <- function(...) nsum_simulate("binomial", respondents = 20, groups = 4, ...)
  drawn <- withr::with_seed(1, replicate(2, draw(), simplify = FALSE))
  expect_false(identical(drawn[[1]]$data, drawn[[2]]$data))
  expect_identical(withr::with_seed(1, draw()), drawn[[1]])
  expect_identical(draw(seed = drawn[[2]]$seed), drawn[[2]])
})

test_that("a graph of igraph is a network, with its lone nodes and its attributes", {
  needs("igraph")
  graph <- igraph::add_vertices(igraph::graph_from_edgelist(edges, directed = FALSE), 1)
  marks <- rbind(marks, c(TRUE, FALSE, FALSE))
  igraph::vertex_attr(graph) <- as.list(as.data.frame(marks))
  wanted <- unname(rbind(ties %*% marks[1:40, ], 0))
  for (graph in list(graph, igraph::set_vertex_attr(graph, "name", value = paste0("p", 10:50)))) {
    for (groups in list(marks, colnames(marks), apply(marks, 2, function(own) igraph::V(graph)[own]))) {
      drawn <- quietly(nsum_simulate("from_network", network = graph, groups = groups))
      expect_equal(unname(as.matrix(drawn$data[colnames(marks)])), wanted)
    }
  }
  graph <- igraph::set_vertex_attr(graph, "side", value = ifelse(marks[, "a"], "a", "b"))
  expect_equal(nsum_simulate("from_network", network = graph, groups = ~side)$data$a, wanted[, 1])
  expect_refusal(nsum_simulate("from_network", network = graph, groups = "sdie"), "no vertex attribute")
  settings <- list(network = graph, groups = colnames(marks), respondents = 30)
  study <- quietly(nsum_study("from_network", settings = settings, repeats = 2, methods = "basic"))
  expect_identical(nrow(study$scores), 2L)
})
