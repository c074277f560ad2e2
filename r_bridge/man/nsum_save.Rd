\name{nsum_save}
\alias{nsum_save}
\alias{nsum_load}
\title{Save a Result for Python or the Command}
\description{
Writes and reads the JSON that Python's \code{save} and \code{load} use. It holds no respondent's row. Within
R, \code{\link{saveRDS}} serves as well.
}
\usage{
nsum_save(fit, path, overwrite = FALSE)

nsum_load(path, method = NULL)
}
\arguments{
\item{fit}{A result of \code{\link{nsum_estimate}}, \code{\link{nsum_generalized}} or
  \code{\link{nsum_fit_model}}, a factor such as \code{\link{nsum_visibility}}'s, or a consensus.}
\item{method}{Which estimate to open, where a file of nsum 0.1 holds two.}
\item{overwrite}{Replace a file that nsum did not write, or that was edited since. An input is never replaced.}
\item{path}{The file. \code{nsum_load} also opens what a command wrote with \code{--format json}.}
}
\value{
\code{nsum_save} gives the path, invisibly, and \code{nsum_load} the result.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
path <- nsum_save(nsum_estimate(nsum_simulate("household")), tempfile(fileext = ".json"))
coef(nsum_load(path))
unlink(path)
\dontshow{\})}
}
