\name{nsum_install}
\alias{nsum_install}
\alias{nsum_config}
\title{Set Up and Inspect the Python Side}
\description{
\code{nsum_install} installs the Python package nsum into a virtual environment. \code{nsum_config} starts
Python and reports what was found.
}
\usage{
nsum_install(source = NULL, envname = "r-nsum", python = NULL, extras = NULL)

nsum_config()
}
\arguments{
\item{source}{By default, the Python package that matches this one. Otherwise a checkout of nsum, its git
  URL, or a wheel. nsum is never installed by name from an index.}
\item{envname}{The environment's name or path. Later sessions find the default one by themselves.}
\item{python}{The Python, 3.11 or later, to make the environment from. By default the first on the path.}
\item{extras}{The optional parts to install: \code{"bayes"} for the models, and \code{"dask"}. If nsum is
  running and you give nothing else, they are added to the Python that it runs in.}
}
\details{
Installing needs Python 3.11 or later with its module venv, and a package index for nsum's dependencies. All
sources but a wheel need Python's headers and a C compiler, and a git URL needs git.

Python starts with the first call that needs it. It is the first of these:
\enumerate{
\item The one that \env{RETICULATE_PYTHON} or \code{\link[reticulate]{use_python}} names.
\item A project's environment, such as a \file{.venv} in the working folder, if it has the matching nsum.
\item If you have called \code{reticulate::py_require}, the one that reticulate manages. nsum is added to it.
\item Any other that has the matching nsum: the one that reticulate finds, that of \code{nsum_install}, or the
  one beside an \command{nsum} command on the path.
}
Where there is none, an interactive R offers to install nsum. Otherwise calls fail with an error of class
\code{nsum_setup_error}.
}
\value{
\code{nsum_install} gives the path of the environment's Python, invisibly. \code{nsum_config} gives a list of
versions and paths. If its \code{available} is \code{FALSE}, its \code{problem} says what to do.
}
\examples{
\dontrun{
nsum_install()
}
nsum_config()
}
