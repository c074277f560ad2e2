\name{nsum_simulate}
\alias{nsum_simulate}
\title{Simulate a Survey Whose Truth Is Known}
\description{
Draws a scale-up survey from one of the paper's models, from a household design, or from your own network.
}
\usage{
nsum_simulate(model = "binomial", ...)
}
\arguments{
\item{model}{\code{"binomial"}, \code{"block_model"}, \code{"household"} or \code{"from_network"}.}
\item{\dots}{Named options of the Python simulator. All take \code{respondents}, \code{hidden} (names, or a
  number of groups), \code{transmission}, \code{true_degrees}, \code{seed} and \code{threads}, and all but a
  network take \code{barrier}. \code{set.seed} has no effect.

  With \code{folder}, the survey is written there block by block, and \code{format} and \code{overwrite}
  apply.}
}
\section{Each model's own options}{
\describe{
\item{binomial}{\code{groups}, \code{power} and \code{strength}.}
\item{block_model}{\code{groups}, \code{group_size}, \code{within} and \code{between}.}
\item{household}{\code{clusters} and \code{missing_rate}.}
\item{from_network}{\code{network} is an edge list of two columns, or a square matrix, dense or sparse.
  \code{groups} is a list of node ids by group, a label a node, or a table with a row a node. \code{nodes}
  lists all node ids. Rows without names are the nodes 1, 2 and so on.

  \code{members} names a group to draw the second sample of \code{\link{nsum_generalized}} from, or is a list
  of \code{group}, \code{probes} and \code{respondents}.}
}
}
\value{
A list that the other functions take as \code{data}. It has the answers as \code{data} (or their \code{path}),
the \code{known} sizes, the \code{hidden} groups, the \code{population}, the \code{design} options, each group's
size and degree ratio as \code{truth}, \code{notes}, and any \code{members}.
}
\examples{
sim <- nsum_simulate("binomial", respondents = 2000, groups = 20, hidden = 2, seed = 1)
coef(nsum_estimate(sim))
subset(sim$truth, hidden)
}
