\name{nsum_validate}
\alias{nsum_validate}
\alias{nsum_compare}
\alias{nsum_sensitivity}
\alias{nsum_check}
\title{Test the Methods, the Choices and the Data}
\description{
\code{nsum_validate} estimates each known group as if it were hidden, and \code{nsum_compare} does so with
every method. \code{nsum_sensitivity} changes one choice at a time. \code{nsum_check} reads every row and
lists all problems at once, without stopping or warning.
}
\usage{
nsum_validate(data, known, ...)

nsum_compare(data, known, ...)

nsum_sensitivity(data, known, ...)

nsum_check(data, known, ...)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}.}
\item{\dots}{The survey's options, as for \code{\link{nsum_estimate}}.

  \code{nsum_validate} also takes \code{method}, \code{calibrate_on}, \code{intercept} and \code{nested}, and
  \code{nsum_compare} the last three. With \code{nested = FALSE}, as in the paper, a held-out group's size
  stays in the other groups' degrees.

  \code{nsum_sensitivity} also takes the options of a point estimate, and the \code{topcodes} and
  \code{transmissions} to try.}
}
\value{
\code{nsum_validate} gives a list with the held-out \code{table}, the mean absolute relative errors
\code{mape} and \code{mape_basic}, their \code{reduction}, a \code{verdict} and \code{notes}.

\code{nsum_compare} gives a data frame by method, and \code{nsum_sensitivity} one by group, choice and
setting. Both have the attributes \code{verdict} and \code{notes}.

\code{nsum_check} gives a list with a \code{table} by group, the \code{problems} that stop an estimate, and
\code{notes}.
}
\examples{
sim <- nsum_simulate("household")
nsum_check(sim)$problems
nsum_validate(sim)$verdict
nsum_compare(sim)
head(nsum_sensitivity(sim, topcodes = c(10, 30)))
}
