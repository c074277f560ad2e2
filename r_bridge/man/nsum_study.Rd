\name{nsum_study}
\alias{nsum_study}
\alias{plot.nsum_study}
\title{Score the Methods over Many Simulated Surveys}
\description{
Gives the bias, error, coverage and width of each method, with Monte Carlo errors.
}
\usage{
nsum_study(simulator = NULL, ...)

\method{plot}{nsum_study}(x, measures = NULL, ..., file = NULL)
}
\arguments{
\item{simulator}{A model of \code{\link{nsum_simulate}}.}
\item{\dots}{Named options. \code{settings} is a list of the simulator's options that stay fixed, and
  \code{grid} a list of the values of those that vary. The others are \code{repeats}, \code{methods},
  \code{nested}, \code{calibrate_on}, \code{intercept}, \code{replicates}, \code{level}, \code{seed},
  \code{threads}, a Dask \code{scheduler}, and a \code{checkpoint} file from which a study resumes.}
\item{x}{A study.}
\item{measures}{The columns of \code{x$table} to plot.}
\item{file}{A PDF, SVG or PNG file to write in place of drawing a picture on the graphics device.}
}
\value{
A list of data frames: \code{table} by setting, target and method, \code{by_group} for the hidden groups, each
repeat's \code{scores}, the \code{failures}, and \code{notes}.
}
\examples{
nsum_study("binomial", settings = list(groups = 10), grid = list(respondents = c(200, 1000)), repeats = 5)
}
