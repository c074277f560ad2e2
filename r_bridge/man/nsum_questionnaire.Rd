\name{nsum_questionnaire}
\alias{nsum_questionnaire}
\title{Write the Questionnaire}
\description{
Writes an XLSForm for ODK and KoboToolbox, and beside it the analysis file for its export. The wording needs
local review and a pilot.
}
\usage{
nsum_questionnaire(known, ..., path = "questionnaire.xlsx", overwrite = FALSE,
  hidden = NULL, languages = c("en"), population = NULL, precision = NULL,
  labels = NULL, definitions = NULL, title = NULL, consent = NULL, knowing = NULL,
  regions = NULL, interviewers = NULL, confirm_above = 30, parts = NULL,
  game_of_contacts = NULL, known_columns = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL)
}
\arguments{
\item{known}{The known groups' sizes, or a result of \code{\link{nsum_plan}} with a shortlist.}
\item{hidden, population, precision}{The hidden groups, the size of the population and the planned margin. By
  default a plan's.}
\item{path}{The form to write. The analysis file gets its name with \file{.toml}, and reads the export from its
  name with \file{.csv}.}
\item{overwrite}{Replace files that nsum did not write, or that were edited since.}
\item{languages}{The form's languages, of en, es, fr, pt and ru.}
\item{labels, definitions}{What the questions call each group, and who counts as a member. Under a name such as
  \code{"teachers:fr"}, a text is for one language.}
\item{title}{The form's title.}
\item{consent, knowing}{What is read out before asking for consent, and the definition of knowing a person: a
  text for each language, in their order.}
\item{regions, interviewers}{The names to choose from. Without them, a number is typed.}
\item{confirm_above}{A larger answer must be confirmed.}
\item{parts}{For a hidden group, the parts that divide it, as in \code{list(idu = c("idu_men", "idu_women"))}.}
\item{game_of_contacts}{Hidden groups that each get a second form, for a sample of their members.}
\item{\dots}{Not used.}
% name_options.py writes the items from here to the end of this section.
\item{known_columns, encoding, known_sheet, known_decimal}{As for \code{\link{nsum_estimate}}.}
}
\value{The form's path, invisibly.}
\seealso{\code{\link{nsum_monitor}}, \code{\link{nsum_run}}}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
dir.create(folder <- tempfile())
nsum_questionnaire(c(teachers = 48000, nurses = 8000), hidden = "sex_workers",
  population = 1e7, languages = "fr", path = file.path(folder, "survey.xlsx"))
list.files(folder)
unlink(folder, recursive = TRUE)
}
\dontshow{\})}
}
