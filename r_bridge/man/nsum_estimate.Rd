\name{nsum_estimate}
\alias{nsum_estimate}
\alias{nsum_degrees}
\alias{nsumr}
\title{Estimate the Sizes of Hidden Groups}
\description{
\code{nsum_estimate} estimates the hidden groups' sizes from answers to \dQuote{How many X do you know?}, with
intervals and a test of the method on the groups of known size. \code{nsum_degrees} gives each respondent's
estimated network size.
}
\usage{
nsum_estimate(data, known, ...)

nsum_degrees(data, known, ...)
}
\arguments{
\item{data}{A row a respondent and a column a group: a data frame, a matrix with column names, a design of
  the \pkg{survey} package, a result of \code{\link{nsum_simulate}}, or the path of a file or folder.}
\item{known}{The known groups' sizes: a named vector or list, a data frame of groups and sizes, or the path of
  such a table. A simulation brings its own.}
\item{\dots}{Named options. They are those of the Python package, with its defaults, and \code{NULL} also
  means the default. \code{fit$options} shows what was used.}
}
\section{Options of the survey}{
Every function that takes \code{data} takes these.
\describe{
\item{\code{population}}{The size of the population that the known sizes are counted in. Required.}
\item{\code{hidden}}{The hidden groups' columns.}
\item{\code{weights}, \code{strata}, \code{clusters}, \code{degrees}}{A column's name, a formula such as
  \code{~weight}, or one value a row. \code{degrees} replaces the estimated network sizes.}
\item{\code{replicate_weights}, \code{replicate_type}, \code{replicate_scale}}{Column names or a matrix of full
  weights. Their type is \code{"bootstrap"}, or \code{"other"} with the factor of each squared deviation.}
\item{\code{single_cluster}}{For a stratum with one cluster: \code{"error"} or \code{"certainty"}.}
\item{\code{missing}}{For a missing answer: \code{"drop"}, \code{"zero"} or \code{"error"}.}
\item{\code{missing_codes}}{Answers that mean missing: a vector, or a list by group.}
\item{\code{topcode}}{A cap on the answers: one number, or a vector named by group.}
\item{\code{recode}}{The counts that text answers stand for, as in \code{c("2-5" = 3.5)}.}
\item{\code{known_columns}}{The size table's column of names and its column of sizes.}
\item{\code{columns}}{The names of a matrix's columns, if it has none.}
\item{\code{sheet}, \code{object}, \code{decimal}, \code{encoding}, \code{known_sheet}, \code{known_decimal}}{
  What a file does not settle itself.}
\item{\code{stream}, \code{scheduler}}{\code{TRUE} reads a file in batches, as a folder always is. With the
  address of a Dask scheduler, its workers read the files.}
\item{\code{threads}}{The number of threads. Results do not depend on it.}
}
}
\section{Options of the estimate}{
\describe{
\item{\code{method}}{One of the methods that \code{\link{nsum_compare}} lists.}
\item{\code{calibrate_on}}{The known groups to calibrate and validate on.}
\item{\code{intercept}}{Whether each group's slope is fitted with an intercept.}
\item{\code{transmission}, \code{degree_ratio}, \code{frame_ratio}}{Assumed factors that divide the estimate.
  The first two may be named by group.}
\item{\code{replicates}, \code{level}, \code{seed}}{The bootstrap's size, the intervals' level and the seed.
  \code{replicates = 0} gives no intervals and no validation. \code{set.seed} has no effect.}
}
}
\section{Columns and designs}{
A factor counts by its labels, never its codes. The missing codes that a \pkg{haven} column declares are
missing. Columns that no option names are ignored.

A design from \code{svydesign} gives its weights and its first stage's strata and clusters, and a subset keeps
the full design's cluster counts. A finite population correction, the calibration's effect on the variance and
later stages are not used, and each gets a note. A replicate design gives its weights and scales, with whatever
is built into them. Other designs are refused.
}
\section{Conditions}{
A refusal is an error of class \code{nsum_error}. A note that casts doubt on a result is also a warning of
class \code{nsum_warning}.
}
\value{
\code{nsum_estimate} gives a list of class \code{nsum_estimate}, for which see \link{nsum_result}. It holds no
rows and no Python object.
\item{hidden}{A data frame by hidden \code{group}: \code{basic}, \code{slope}, \code{degree_ratio},
  \code{estimate}, \code{prevalence}, \code{se}, and the limits of the sampling interval (\code{ci_}), the
  prediction interval for the true size (\code{pi_}) and the degree ratio.}
\item{known}{A data frame by known group.}
\item{calibration}{The line that predicts size / basic from the slope, or \code{NULL}.}
\item{validation, verdict}{As from \code{\link{nsum_validate}}, or \code{NULL}, and in words.}
\item{replicates, vcov}{A column a hidden group, and their covariance.}
\item{notes}{A data frame of all that was dropped, changed or doubtful, each with a stable \code{code}.}
\item{options}{The options that repeat the result.}

\code{nsum_degrees} gives one number a row, \code{NA} where the row was dropped.
}
\references{
Laga, I., Kunke, J. P., McCormick, T. and Niu, X. Estimating and Correcting Degree Ratio Bias in the Network
Scale-up Method.
}
\examples{
sim <- nsum_simulate("household")
fit <- nsum_estimate(sim$data, sim$known, population = sim$population, hidden = sim$hidden,
                     weights = "weight", strata = "region", clusters = "cluster")
fit
summary(nsum_degrees(sim))

if (requireNamespace("survey", quietly = TRUE)) {
  design <- survey::svydesign(~cluster, strata = ~region, weights = ~weight, data = sim$data, nest = TRUE)
  coef(nsum_estimate(design, sim$known, population = sim$population, hidden = sim$hidden))
}
}
