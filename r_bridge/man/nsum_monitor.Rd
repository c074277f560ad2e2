\name{nsum_monitor}
\alias{nsum_monitor}
\title{Watch the Fieldwork}
\description{
Compares interviewers, teams, devices or days on a survey that is still coming in, and shows how many
respondents are still needed. It goes on where an estimate would stop. A flag is a reason to look, and no proof.
}
\usage{
nsum_monitor(data)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}. \code{data} may also be the path of an analysis file,
  which brings the sizes and the survey's options.}
\item{by}{The column of interviewers, teams, devices or days. By default an analysis file's \code{interviewer}.}
\item{duration}{The column of each interview's length, or those of its start and its end. By default
  \code{start} and \code{end}, or \code{duration}, if the survey has them.}
\item{precision}{The planned margin, as a share of the size. By default an analysis file's, or else 0.2.}
\item{method}{The estimator whose changes and needs are shown. By default an analysis file's, or else auto.}
\item{path}{A web page to write, with the findings and a chart.}
\item{overwrite}{Replace a file there that nsum did not write.}
\item{\dots}{Not used.}
}
\value{
A data frame with a row for each value of \code{by}: \code{respondents}, each measure, \code{flagged}, and the
sentences \code{reasons} and \code{effect}. Its attributes \code{effects} and \code{progress} are data frames.
}
\seealso{\code{\link{nsum_questionnaire}}, \code{\link{nsum_run}}}
\examples{
\donttest{
simulation <- nsum_simulate("household")
simulation$data$interviewer <- seq_len(nrow(simulation$data)) \%/\% 241
simulation$data[simulation$data$interviewer == 3, simulation$hidden] <- NA
nsum_monitor(simulation, by = "interviewer")
}
}
