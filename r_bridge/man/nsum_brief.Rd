\name{nsum_brief}
\alias{nsum_brief}
\alias{nsum_consensus}
\alias{plot.nsum_consensus}
\title{Agree on One Figure, and Write a Brief}
\description{
\code{nsum_consensus} combines a survey's estimates with those of other studies, and \code{plot} draws its
forest plot. \code{nsum_brief} writes two pages for those who decide. Its translations are model-written and
unreviewed.
}
\usage{
nsum_consensus(others, fit = NULL, spread = 0.25, prior = NULL, minimum = NULL)

\method{plot}{nsum_consensus}(x, ..., file = NULL)

nsum_brief(fit, path, language = "en", consensus = NULL, text = NULL, title = NULL,
  groups = NULL, labels = NULL, definitions = NULL, denominator_names = NULL,
  overwrite = FALSE)
}
\arguments{
\item{others}{A data frame or a file with a row for each outside estimate: \code{group}, \code{source},
  \code{estimate}, its 95\% limits \code{low} and \code{high}, and perhaps \code{confidence} and \code{year}.}
\item{fit}{A result of \code{\link{nsum_estimate}}.}
\item{spread}{How large a bias the sources are expected to have beyond their limits, on the log scale.}
\item{prior}{A size and its 95\% limits by group, as in \code{list(fsw = c(20000, 8000, 50000))}.}
\item{minimum}{A size that a group is known to reach, as in \code{c(fsw = 9000)}.}
\item{x, consensus}{A result of \code{nsum_consensus}. For a brief, the outside estimates will do too.}
\item{\dots}{The plot's \code{groups} and \code{width}.}
\item{file}{A PNG, SVG or PDF file to draw in.}
\item{path}{The file to write, which ends in \file{.docx} or \file{.html}.}
\item{language}{\code{"en"}, \code{"es"}, \code{"fr"}, \code{"pt"} or \code{"ru"}.}
\item{text, title}{Your own paragraphs, and the title above them.}
\item{groups}{The hidden groups to show, in this order.}
\item{labels, definitions, denominator_names}{Texts in the brief's language, in place of the result's.}
\item{overwrite}{Replace a file that nsum did not write, or a brief that was edited.}
}
\value{
A consensus is a list with the data frames \code{table}, \code{sources} and \code{notes}, which
\code{\link{nsum_save}} can save. \code{nsum_brief} returns the path, invisibly.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
fit <- nsum_estimate(nsum_simulate("household"))
others <- data.frame(group = "sex_workers", source = "Multiplier",
  estimate = 21000, low = 15000, high = 29000)
agreed <- nsum_consensus(others, fit)
agreed
unlink(nsum_brief(fit, tempfile(fileext = ".docx"), "fr", agreed))
}
\dontshow{\})}
}
