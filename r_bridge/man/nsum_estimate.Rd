\name{nsum_estimate}
\alias{nsum_estimate}
\alias{nsum_degrees}
\alias{nsum_bootstrap_weights}
\alias{nsumr}
\title{Estimate the Sizes of Hidden Groups}
\description{
\code{nsum_estimate} estimates the hidden groups' sizes from answers to \dQuote{How many X do you know?}, with
intervals and a test of the method on the groups of known size. \code{nsum_degrees} gives each respondent's
estimated network size. \code{nsum_bootstrap_weights} gives the bootstrap's replicates as a data frame of
full weights, with a row for each row of the data.
}
\usage{
nsum_estimate(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, method = "auto", calibrate_on = NULL, exclude = NULL,
  intercept = TRUE, transmission = 1, degree_ratio = NULL, frame_ratio = 1,
  replicates = 1000, level = 0.95, seed = 0, by = NULL, domain_sizes = NULL,
  domain_known = NULL, shrink = TRUE, denominators = NULL, parts = NULL, trim = NULL)

nsum_bootstrap_weights(data, known, ..., population = NULL, hidden = NULL,
  known_columns = NULL, prefix = "", weights = NULL, strata = NULL, clusters = NULL,
  fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, replicates = 1000, seed = 0)

nsum_degrees(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL)
}
\arguments{
\item{data}{A row a respondent and a column a group: a data frame, a matrix with column names, a design of
  the \pkg{survey} package, a result of \code{\link{nsum_simulate}}, or the path of a file or folder.}
\item{known}{The known groups' sizes: a named vector or list, a data frame of groups and sizes, or the path of
  such a table. A simulation brings its own.}
\item{\dots}{Not used: every option needs its name. The defaults are those of the Python package, and
  \code{NULL} means the default for all but \code{seed}.}
\item{hidden}{The hidden groups' columns, as names or as a formula such as \code{~a + b}.}
\item{method}{The estimator: auto, degree-ratio (the published adjustment), guarded, basic, pimle or mos. Or
  your own \code{function(answers, known, sizes, weights, population)}, which returns one group's size from
  its answers and the matrix of known answers. It must use the weights, since only they differ between
  replicates.}
\item{seed}{The seed of the bootstrap. With \code{NULL} it is drawn from R's generator, so that
  \code{\link{set.seed}} decides it.}
\item{columns}{The names of a matrix's columns, if it has none.}
\item{stream, scheduler}{\code{TRUE} reads a file in batches, as a folder or a large file always is. With the
  address of a Dask scheduler, its workers read the files.}
% name_options.py writes the items from here to the end of this section.
\item{population}{The size of the population that the known sizes are counted in.}
\item{known_columns}{The size table's column of names, then its column of sizes.}
\item{prefix}{Text that the survey's columns have in front of the groups' names, such as know_.}
\item{weights}{The column of sampling weights.}
\item{strata}{The column of strata. With several columns, each combination is a stratum.}
\item{clusters}{The column of clusters, or one for each stage, outermost first.}
\item{fpc}{The finite population correction. For each stage, name a column of population counts or of sampling
  fractions.}
\item{degrees}{A column of how many people each respondent knows, or several to add up. It replaces the
  degrees estimated from the known groups.}
\item{replicate_weights}{The columns of replicate weights: full weights, or multipliers that average 1.}
\item{replicate_type}{The replicate weights' type: bootstrap or other.}
\item{replicate_scale}{For replicate weights of the type other, the factor of each squared deviation in the
  variance. Give one number, or one for each replicate.}
\item{replicate_df}{The replicate weights' degrees of freedom.}
\item{replicate_mse}{Measure the replicates' deviations from the estimate, and not from their own mean.}
\item{single_cluster}{What to do with a stratum that has only one cluster: error, certainty (it adds no
  variance), adjust or average.}
\item{missing}{What to do with a missing answer: available (use the row's other answers), drop (leave the row
  out), zero (count it as 0) or error.}
\item{missing_hidden}{A separate rule for missing answers about hidden groups: drop or zero.}
\item{missing_codes}{Answers that stand for a missing answer, such as 99, for all groups or by group.}
\item{topcode}{A cap to which higher answers are lowered, for all groups or by group.}
\item{topcode_known}{A cap on the known groups' answers alone.}
\item{recode}{The counts that texts, numbers or value labels stand for.}
\item{ranges}{The ranges that codes stand for, such as the range 2-5 for the code 3.}
\item{where}{Use only the rows that have one of these values in each column.}
\item{accept}{Go on despite these questions, because the input is right as it is. Give each question's code,
  or code:group for one group.}
\item{labels}{A name for each group, to be shown in the printout, plots, report and workbook.}
\item{definitions}{Who counts as a member of each hidden group, for the brief and the report.}
\item{denominator_names}{Whom each hidden group's denominator counts, such as women aged 15 to 49, for the
  brief and the report.}
\item{threads}{How many processor cores to use. By default all. The results do not depend on it.}
\item{sheet}{The survey's sheet, or its file in a zip.}
\item{object}{The survey's object in an R or SAS transport file.}
\item{decimal}{The survey's decimal mark: '.' or ','.}
\item{encoding}{The encoding of files that are neither Unicode nor Windows-1252.}
\item{known_sheet}{The size table's sheet or R object.}
\item{known_decimal}{The size table's decimal mark: '.' or ','.}
\item{calibrate_on}{The known groups that the adjustment learns from and is tested on. The degrees always come
  from all known groups.}
\item{exclude}{Known groups that the adjustment does not learn from and is not tested on. They stay in the
  degrees.}
\item{intercept}{Fit each group's slope with an intercept.}
\item{transmission}{The share of a member's contacts who know of the membership. Give a value, or a value with
  its 95\% limits, for all hidden groups or by group.}
\item{degree_ratio}{How many people the members know, relative to others. It is written like the transmission
  rate, and is only for basic, pimle and mos.}
\item{frame_ratio}{A correction for interviewing only a part of the population, such as adults. Leave it at 1
  if the known groups' members belong to that part. It is written like the transmission rate.}
\item{replicates}{How many times the bootstrap redraws the sample. With 0 there are no intervals and no
  validation.}
\item{level}{The level of the intervals, where 0.95 means 95\%.}
\item{by}{The column of domains, such as provinces, that each get their own figures. With several columns,
  each combination is a domain.}
\item{domain_sizes}{A table of each domain's population, which is needed for sizes by domain.}
\item{domain_known}{A table of the known groups' sizes within each domain, with a row for each domain.}
\item{shrink}{Move the figures of domains with few reports towards those of the other domains.}
\item{denominators}{The number of people that each prevalence is a share of, such as adult women, by group or
  by domain. By default it is the population.}
\item{parts}{For a hidden group, the hidden groups that divide it, such as its men and its women. If it is not
  itself named as hidden, its answers are their sum.}
\item{trim}{A lower and an upper limit. A known group is dropped if its basic estimate, divided by its size,
  lies outside them.}
}
\section{Columns and designs}{
An option that names a column also takes a formula such as \code{~weight}, or one value a row. \code{~1} names
no column. An option by group is a named vector or list, as in \code{topcode = c(msm = 30)}.

A factor counts by its labels, never its codes. The missing codes that a \pkg{haven} column declares are
missing. Columns that no option names are ignored.

A design from \code{svydesign} gives its weights, and its strata, clusters and finite population corrections at
every stage. After \code{calibrate}, \code{postStratify} or \code{rake}, each replicate is calibrated again.
For a stratum with one cluster, \code{options(survey.lonely.psu)} decides unless \code{single_cluster} is given.
A replicate design gives its weights, scales, \code{mse} and degrees of freedom. Other designs are refused.

A subset of a design keeps the whole design's clusters, but the known sizes are still the whole population's.
One that lacks whole strata stops with a question.
For a region's figures, use all rows with \code{by}. The groups of a tibble or of a \pkg{srvyr} design are
\code{by} unless that is given.
}
\section{Conditions}{
A refusal is an error of class \code{nsum_error}. A note that casts doubt on a result is also a warning of
class \code{nsum_warning}.

Where the input could be read in two ways, the error asks which is right, and gives the arguments to paste. If
the input is right as it is, that is \code{accept}. The error's \code{notes} hold the same \code{remedies}.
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
\item{replicates, vcov}{A column a hidden group, and their covariance. The replicates are not in the order of
  their draws, so two fits' rows do not correspond: use \code{\link{nsum_contrast}}. They are \code{NA} where they
  could give answers away, as when fewer than 10 respondents report the group.}
\item{parts}{With \code{parts}, a data frame by group and part, with each part's size and share.}
\item{domains, mean_degree}{With \code{by}, a data frame by domain and group; and the mean network size.}
\item{degrees_of_freedom}{The design's. Under 100, the sampling interval is widened for them.}
\item{notes}{A data frame of all that was dropped, changed or doubtful, each with a stable \code{code}.
  \code{groups} lists the groups of each note, and \code{remedies} the \code{options} that would settle it.}
\item{options}{The options that repeat the result, as in \code{do.call(nsum_estimate, c(list(data, known),
  fit$options))}.}

\code{nsum_degrees} gives one number a row, \code{NA} where the row was dropped. For
\code{survey::svrepdesign}, give the result of \code{nsum_bootstrap_weights} as \code{repweights}, with
\code{type = "bootstrap"} and \code{combined.weights = TRUE}.
}
\references{
Laga, I., Kunke, J. P., McCormick, T. H. and Niu, X. (2025). Estimating and Correcting Degree Ratio Bias in the
Network Scale-up Method. \emph{Sociological Methods & Research}. \doi{10.1177/00491241251364233}.

Beaumont, J.-F. and \enc{Émond}{Emond}, N. (2022). A Bootstrap Variance Estimation Method for Multistage
Sampling and Two-Phase Sampling When Poisson Sampling Is Used at the Second Phase. \emph{Stats} 5, 339--357.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
sim <- nsum_simulate("household")
fit <- nsum_estimate(sim$data, sim$known, population = sim$population, hidden = sim$hidden,
                     weights = "weight", strata = "region", clusters = "cluster")
fit
summary(nsum_degrees(sim))

if (requireNamespace("survey", quietly = TRUE)) {
  design <- survey::svydesign(~cluster, strata = ~region, weights = ~weight,
                              data = sim$data, nest = TRUE)
  coef(nsum_estimate(design, sim$known, population = sim$population, hidden = sim$hidden))
}
\dontshow{\})}
}
