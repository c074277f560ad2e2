\name{tidy.nsum_estimate}
\alias{tidy}
\alias{glance}
\alias{tidy.nsum_estimate}
\alias{tidy.nsum_result}
\alias{glance.nsum_estimate}
\alias{autoplot.nsum_estimate}
\alias{tidy.nsum_table}
\alias{tidy.nsum_consensus}
\alias{tidy.nsum_monitor}
\alias{glance.nsum_validation}
\alias{autoplot.nsum_validation}
\title{Tidy Tables and ggplot2 Plots of an Estimate}
\description{
Methods for the generics of \pkg{generics} and \pkg{ggplot2}. Only another \code{conf.level} needs Python.
}
\usage{
\method{tidy}{nsum_estimate}(x,
     table = c("hidden", "domains", "parts", "known", "validation", "parameters"),
     conf.level = x$level, ...)

\method{tidy}{nsum_result}(x, ...)

\method{tidy}{nsum_table}(x, ...)

\method{glance}{nsum_estimate}(x, ...)

\method{autoplot}{nsum_estimate}(object,
         kind = c("estimates", "domains", "validation", "calibration"),
         labels = NULL, ...)

\method{autoplot}{nsum_validation}(object, labels = NULL, ...)
}
\arguments{
\item{x, object}{A result of \code{\link{nsum_estimate}}. \code{tidy} also takes contrasts, blends, a
  consensus and other results with a table. \code{glance} and \code{autoplot} also take a validation.}
\item{table}{The table to give. Only a Bayesian model has \code{"parameters"}.}
\item{conf.level}{The level of the hidden groups' intervals.}
\item{kind}{What to plot.}
\item{labels}{Names to show, by group. They go before the \code{labels} of the fit.}
\item{\dots}{Not used.}
}
\value{
\code{tidy} gives a data frame with the group as \code{term}, its \code{estimate} and \code{std.error}, the
sampling interval as \code{conf.low} and \code{conf.high}, the prediction interval for the true size as
\code{pred.low} and \code{pred.high}, and then the table's other columns. A contrast has a row for each
group's difference and ratio. A parameter's \code{estimate} is its posterior median.

\code{glance} gives one row: the method, the counts of rows and groups, the design's degrees of freedom as
\code{df}, the calibration's \code{r.squared}, the validation's errors and \code{verdict}, and the number of
\code{warnings}.

\code{autoplot} gives a ggplot.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
fit <- nsum_estimate(nsum_simulate("household"))
tidy(fit)[1:7]
glance(fit)
if (requireNamespace("ggplot2", quietly = TRUE)) ggplot2::autoplot(fit)
\dontshow{\})}
}
