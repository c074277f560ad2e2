\name{nsum_reproduce}
\alias{nsum_reproduce}
\title{Reproduce the Paper's Table}
\description{
Runs the paper's three simulations, and gives its reductions in average error beside those computed here.
}
\usage{
nsum_reproduce(rwanda = NULL, known = NULL, ...)
}
\arguments{
\item{rwanda, known}{\code{example.survey} and \code{example.knownpop.dat} of the \pkg{networkreporting}
  package, as objects or files. They add the five Rwanda rows.}
\item{\dots}{The simulations' \code{seed}, and a folder for the paper's \code{figures}.}
}
\value{
A data frame by \code{case}, with the \code{paper}'s value and the \code{reduction} found here. Its attribute
\code{remarks} explains the differences, and \code{figures} lists the files.
}
\examples{
nsum_reproduce()
}
