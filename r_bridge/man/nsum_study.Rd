\name{nsum_study}
\alias{nsum_study}
\alias{plot.nsum_study}
\title{Score the Methods over Many Simulated Surveys}
\description{
Gives the bias, error, coverage and width of each method, with Monte Carlo errors.
}
\usage{
nsum_study(simulator = NULL, ..., settings = NULL, grid = NULL, repeats = 100,
  methods = NULL, nested = TRUE, seed = 0, checkpoint = NULL, threads = NULL,
  scheduler = NULL, calibrate_on = NULL, exclude = NULL, intercept = TRUE,
  replicates = 1000, level = 0.95)

\method{plot}{nsum_study}(x, measures = NULL, ..., file = NULL)
}
\arguments{
\item{simulator}{A model of \code{\link{nsum_simulate}}, or your own function of \code{seed} and the settings.
  It returns a simulation, or a list of \code{data}, \code{known}, \code{population} and \code{truth}, which
  has the hidden groups' sizes by name.}
\item{\dots}{Not used: every option needs its name.}
\item{settings}{A list of the simulator's options that stay fixed. It may also hold options of the
  analysis, such as \code{topcode}.}
\item{grid}{A list of the values of those that vary.}
\item{repeats}{The number of surveys for each setting.}
\item{methods}{The methods to score: names of methods or of Bayesian models, or a list that also holds your own
  functions, as in \code{list(mine = f, "basic")}.}
\item{nested}{As for \code{\link{nsum_validate}}.}
\item{checkpoint}{A file from which a study that was stopped resumes.}
\item{scheduler}{The address of a Dask scheduler, whose workers then run the repeats.}
\item{x}{A study.}
\item{measures}{The columns of \code{x$table} to plot.}
\item{file}{A PDF, SVG or PNG file to write in place of drawing a picture on the graphics device. To
  replace one that nsum did not draw, add \code{overwrite = TRUE}.}
% name_options.py writes the items from here to the end of this section.
\item{seed, threads, calibrate_on, exclude, intercept, replicates, level}{As for \code{\link{nsum_estimate}}.}
}
\value{
A list of data frames: \code{table} by setting, target and method, \code{by_group} for the hidden groups, each
repeat's \code{scores} and \code{estimates}, the \code{failures}, and \code{notes}.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
nsum_study("binomial", settings = list(groups = 10), grid = list(respondents = c(200, 1000)),
           repeats = 5)
\dontshow{\})}
}
