\name{nsum_reproduce}
\alias{nsum_reproduce}
\title{Reproduce the Paper's Table}
\description{
Runs the paper's three simulations, and gives its reductions in average error beside those computed here.
}
\usage{
nsum_reproduce(rwanda = NULL, known = NULL, ..., figures = NULL, seed = 0,
  overwrite = FALSE)
}
\arguments{
\item{rwanda, known}{\code{example.survey} and \code{example.knownpop.dat} of the \pkg{networkreporting}
  package, as objects or files. They add the five Rwanda rows.}
\item{\dots}{Not used: every option needs its name.}
\item{overwrite}{Replace a file that nsum did not write, or that was edited since. An input is never replaced.}
\item{figures}{A folder for the paper's figures.}
\item{seed}{The seed of the simulations.}
% name_options.py writes the items from here to the end of this section.
}
\value{
A data frame by \code{case}, with the \code{paper}'s value and the \code{reduction} found here. Its attribute
\code{remarks} explains the differences, and \code{figures} lists the files.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
nsum_reproduce()
\dontshow{\})}
}
