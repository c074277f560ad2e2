\name{nsum_report}
\alias{nsum_report}
\title{Write a One-file Report}
\description{
Estimates the sizes and writes one HTML file with the estimates, plots, sensitivity analysis, data checks and a
methods paragraph. The file needs no network and holds no respondent's row.
}
\usage{
nsum_report(data, known, path = NULL, ...)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}.}
\item{path}{The HTML file to write.}
\item{\dots}{The options of \code{\link{nsum_estimate}}, a \code{title}, and the \code{topcodes} and
  \code{transmissions} of \code{\link{nsum_sensitivity}}. With \code{members}, \code{probes} and \code{group}
  the report is that of \code{\link{nsum_generalized}}.}
}
\value{
The path, invisibly.
}
\examples{
\donttest{
nsum_report(nsum_simulate("household"), path = tempfile(fileext = ".html"), title = "A simulated survey")
}
}
