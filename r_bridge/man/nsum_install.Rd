\name{nsum_install}
\alias{nsum_install}
\alias{nsum_config}
\title{Set Up and Inspect the Python Side}
\description{
\code{nsum_install} installs the Python package nsum into a virtual environment. \code{nsum_config} starts
Python and reports what was found.
}
\usage{
nsum_install(source, envname = "r-nsum", python = NULL, extras = "parquet")

nsum_config()
}
\arguments{
\item{source}{A checkout of nsum, its git URL, or a wheel. nsum is never installed by name from an index.
  All but a wheel need a C compiler.}
\item{envname}{The environment's name or path. Later sessions find the default one by themselves.}
\item{python}{The Python, 3.11 or later, to make the environment from. By default the first on the path.}
\item{extras}{The optional parts to install: \code{"parquet"}, \code{"dask"}, both or \code{NULL}.}
}
\details{
Python starts with the first call that needs it. \env{RETICULATE_PYTHON} or
\code{\link[reticulate]{use_python}} selects it. Otherwise it is that of \code{nsum_install}, or else the one
beside an \command{nsum} command on the path. Where none has nsum, calls fail with an error of class
\code{nsum_setup_error}.
}
\value{
\code{nsum_install} gives the path of the environment's Python, invisibly. \code{nsum_config} gives a list of
versions and paths. If its \code{available} is \code{FALSE}, its \code{problem} says what to do.
}
\examples{
\dontrun{
nsum_install("path/to/nsum")
}
nsum_config()
}
