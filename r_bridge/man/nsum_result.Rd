\name{nsum_result}
\alias{nsum_result}
\alias{print.nsum_result}
\alias{summary.nsum_result}
\alias{as.data.frame.nsum_estimate}
\alias{coef.nsum_estimate}
\alias{confint.nsum_estimate}
\alias{vcov.nsum_estimate}
\alias{nobs.nsum_estimate}
\alias{update.nsum_estimate}
\alias{plot.nsum_estimate}
\alias{plot.nsum_validation}
\alias{fitted.nsum_estimate}
\alias{fitted.nsum_validation}
\alias{residuals.nsum_estimate}
\alias{residuals.nsum_validation}
\title{Print, Extract and Plot an Estimate}
\description{
Results are plain lists. Only \code{plot}, \code{update}, \code{confint} at another level and a model's
\code{fitted} and \code{residuals} need Python, so a saved result can be read without it.
}
\usage{
\method{print}{nsum_result}(x, ...)

\method{summary}{nsum_result}(object, ...)

\method{as.data.frame}{nsum_estimate}(x, ...)

\method{coef}{nsum_estimate}(object, ...)

\method{vcov}{nsum_estimate}(object, ...)

\method{confint}{nsum_estimate}(object, parm, level = object$level,
        type = c("sampling", "prediction"), ...)

\method{nobs}{nsum_estimate}(object, ...)

\method{fitted}{nsum_estimate}(object, ...)

\method{residuals}{nsum_estimate}(object, type = NULL, ...)

\method{residuals}{nsum_validation}(object, type = c("response", "relative"), ...)

\method{update}{nsum_estimate}(object, ..., evaluate = TRUE)

\method{plot}{nsum_estimate}(x, kind = NULL, data = NULL, ..., file = NULL)

\method{plot}{nsum_validation}(x, labels = NULL, ..., file = NULL)
}
\arguments{
\item{x, object}{A result of \code{\link{nsum_estimate}}, \code{\link{nsum_generalized}} or
  \code{\link{nsum_validate}}.}
\item{parm}{Hidden groups, by name or position.}
\item{level}{The level of the intervals. Any gives the limits that an estimate at that level would.}
\item{labels}{Names to show, by group. They go before the \code{labels} of the validation.}
\item{evaluate}{With \code{FALSE}, the new call is returned and not run.}
\item{type}{The sampling interval says how much another sample would differ. The prediction interval is for
  the true size, and assumes that a hidden group errs as the known groups do. Neither covers transmission
  error.

  For \code{residuals}: \code{"response"} is in people, and \code{"relative"} a share of the known size.
  A Bayesian model has \code{"pearson"} and the randomised \code{"quantile"} instead. The first is the default.}
\item{kind}{\code{"estimates"} (the default), \code{"calibration"}, \code{"validation"},
  \code{"domains"}, \code{"map"}, \code{"degree-ratios"}, \code{"slopes"} or \code{"degrees"}.}
\item{data}{The data again, for \code{"slopes"} and \code{"degrees"} of a survey of over 100,000 rows. It
  must give the fit's estimates.}
\item{file}{A PDF, SVG or PNG file to write in place of drawing a picture on the graphics device. To
  replace one that nsum did not draw, add \code{overwrite = TRUE}.}
\item{\dots}{For \code{update}: the arguments to change, and \code{data} where the fit's call does not name it.

  For \code{plot}: the \code{groups} to show, the \code{width} in inches, and beside \code{data}
  any weights or degrees that were given as one value a row. A map needs the path of a GeoJSON file as
  \code{boundaries}, and \code{boundary_name} may name its property that holds the domains' names.}
}
\value{
\code{print} shows the figures, the verdict and the warnings, and \code{summary} adds the details and every note.
\code{as.data.frame} gives the table of hidden groups, \code{coef}
their estimates, \code{vcov} the sampling covariance of those, and \code{confint} a matrix of limits.
\code{nobs} counts the respondents who were not dropped.

\code{fitted} gives each known group's size, estimated as if it were hidden, and \code{residuals} the known
size minus that. For a Bayesian model they give a matrix, with a row for each row of the data and a column for
each group. The result does not hold those, so they work for the session's last 20 models, and not after
\code{readRDS} in another session.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
sim <- nsum_simulate("household")
fit <- nsum_estimate(sim)
coef(fit)
confint(fit, type = "prediction")
confint(fit, level = 0.8)
coef(update(fit, method = "basic"))
plot(fit)
\dontshow{\})}
}
