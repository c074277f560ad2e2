\name{nsum_simulate}
\alias{nsum_simulate}
\title{Simulate a Survey Whose Truth Is Known}
\description{
Draws a scale-up survey from one of the paper's models, from a household design, or from your own network.
}
\usage{
nsum_simulate(model = "binomial", ..., hidden = NULL, transmission = NULL,
  true_degrees = NULL, seed = NULL, threads = NULL, barrier = NULL, respondents = NULL,
  groups = NULL, power = NULL, strength = NULL, group_size = NULL, within = NULL,
  between = NULL, clusters = NULL, missing_rate = NULL, sizes = NULL,
  recall_slope = NULL, recall_spread = NULL, rounding = NULL, network = NULL,
  nodes = NULL, folder = NULL, format = NULL, overwrite = NULL, members = NULL)
}
\arguments{
\item{model}{\code{"binomial"}, \code{"block_model"}, \code{"household"} or \code{"from_network"}.}
\item{\dots}{Not used: every option needs its name. \code{NULL} means the model's own default.}
\item{respondents}{The number of respondents.}
\item{hidden}{The hidden groups' names, or their number.}
\item{transmission}{The share of a hidden group's members that their contacts know as such.}
\item{barrier}{For all but a network: how unevenly respondents are tied to each group.}
\item{true_degrees}{Whether to add a column of the true network sizes.}
\item{seed}{By default it is drawn from R's generator, so that \code{\link{set.seed}} decides it.}
\item{groups}{The number of groups. For a network: a list of node ids by group, a label a node, or a table
  with a row a node. For a graph of \pkg{igraph}, also the names of vertex attributes.}
\item{power, strength}{The binomial model's shape and size of the degree-ratio effect.}
\item{group_size, within, between}{The block model's group size, and its chances of a tie.}
\item{clusters, missing_rate}{The household survey's number of clusters, and its share of missing answers.}
\item{sizes}{The household survey's true sizes in place of the usual ones, named by group.}
\item{recall_slope, recall_spread}{Its recall error: the slope of the log reports on the log size, which is 1
  without any, and the standard deviation of each group's further error.}
\item{rounding}{The share of its respondents who round answers above 5 to the nearest 5.}
\item{network, nodes}{A graph of \pkg{igraph}, an edge list of two columns, or a square matrix, dense or
  sparse; and all node ids. Rows without names are the nodes 1, 2 and so on.}
\item{members}{For a network: the group to draw the second sample of \code{\link{nsum_generalized}} from, or a
  list of \code{group}, \code{probes} and \code{respondents}.}
\item{folder, format, overwrite}{With \code{folder}, the survey is written there block by block. Files
  that no simulation wrote, or that were edited since, are replaced only with \code{overwrite = TRUE}.}
% name_options.py writes the items from here to the end of this section.
\item{threads}{As for \code{\link{nsum_estimate}}.}
}
\value{
A list that the other functions take as \code{data}. It has the answers as \code{data} (or their \code{path}),
the \code{known} sizes, the \code{hidden} groups, the \code{population}, the \code{design} options, each group's
size and degree ratio as \code{truth}, \code{notes}, the \code{seed}, and any \code{members}.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
sim <- nsum_simulate("binomial", respondents = 2000, groups = 20, hidden = 2, seed = 1)
coef(nsum_estimate(sim))
subset(sim$truth, hidden)
\dontshow{\})}
}
