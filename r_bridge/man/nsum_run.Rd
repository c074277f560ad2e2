\name{nsum_run}
\alias{nsum_init}
\alias{nsum_run}
\title{A Whole Analysis in One File}
\description{
\code{nsum_init} looks at a survey and writes a commented analysis file, in which its guesses at the design are
marked. \code{nsum_run} runs such a file, and writes its brief, \file{report.html}, \file{tables.xlsx} and
\file{result.json}: all of them, or none.
}
\usage{
nsum_init(data, known = NULL, path = "analysis.toml", ..., population = NULL,
  overwrite = FALSE, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL)

nsum_run(path = "analysis.toml", output = NULL, overwrite = FALSE)
}
\arguments{
\item{data, known}{The paths of the survey and of the known groups' sizes.}
\item{path}{The analysis file. \code{nsum_run} also takes a study file (\file{.zip}) from nsum's app.}
\item{overwrite}{Replace a file that nsum did not write, or that was edited since. An input is never replaced.}
\item{output}{The folder for the results. By default \file{results}, beside the analysis file.}
\item{\dots}{Not used.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, sheet, object, decimal, encoding,
  known_sheet, known_decimal}{As for \code{\link{nsum_estimate}}.}
}
\details{
The file is TOML. Its keys are \code{survey}, \code{known}, \code{title} and the options of
\code{\link{nsum_estimate}}, and its paths are relative to it. Its \code{method} is \code{"auto"} by default.
A line that is still marked \code{GUESS} stops the run with a question.
}
\value{
\code{nsum_init} returns the path, invisibly. \code{nsum_run} returns what \code{\link{nsum_estimate}} does.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
simulation <- nsum_simulate("household")
dir.create(folder <- tempfile())
files <- file.path(folder, c("survey.csv", "sizes.csv", "analysis.toml"))
write.csv(simulation$data, files[1], row.names = FALSE)
write.csv(data.frame(group = names(simulation$known), size = simulation$known),
          files[2], row.names = FALSE)
nsum_init(files[1], files[2], files[3],
          population = simulation$population, hidden = simulation$hidden,
  weights = "weight", strata = "region", clusters = "cluster")
nsum_run(files[3])
unlink(folder, recursive = TRUE)
}
\dontshow{\})}
}
