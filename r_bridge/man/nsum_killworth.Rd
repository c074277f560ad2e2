\name{nsum_killworth}
\alias{nsum_killworth}
\title{Killworth's Estimators, Called as in networkscaleup}
\description{
Takes the arguments of \code{killworth} in the \pkg{networkscaleup} package. For weights, intervals and the
degree-ratio adjustment, use \code{\link{nsum_estimate}}.
}
\usage{
nsum_killworth(ard, known_sizes = NULL, known_ind = seq_along(known_sizes),
               N = NULL, model = c("MLE", "PIMLE"), accept = NULL)
}
\arguments{
\item{ard}{A matrix or data frame of answers, a row a respondent and a column a group.}
\item{known_sizes}{The known groups' sizes.}
\item{known_ind}{Their columns' positions. All other columns are hidden groups.}
\item{N}{The size of the population.}
\item{model}{The maximum likelihood estimator, or the plug-in one, which leaves out respondents of degree 0.}
\item{accept}{As for \code{\link{nsum_estimate}}.}
}
\value{
A list of the respondents' \code{degrees} and the hidden groups' \code{sizes}. A row with a missing answer for
a known group is dropped with a warning, and its degree is \code{NA}.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
ard <- cbind(teachers = c(1, 3, 0, 2), nurses = c(2, 4, 4, 4), users = c(0, 1, 1, 0))
nsum_killworth(ard, known_sizes = c(4000, 6000), N = 1e5)
\dontshow{\})}
}
