\name{example_survey}
\alias{example_survey}
\alias{example_sizes}
\docType{data}
\title{A Simulated Household Survey}
\description{
The answers of 600 simulated respondents, in a population of 5,000,000. No real person is in it.
}
\usage{
example_survey

example_sizes
}
\format{
\code{example_survey} is a data frame with a row for each respondent. It has the design in \code{region},
\code{cluster} and \code{weight}, and for each group the number of its members whom the respondent knows. Some
answers are missing.

\code{example_sizes} is a named vector of the known groups' sizes. The other groups are hidden. Their
true sizes are 20,000 for \code{sex_workers}, 75,000 for \code{clients_of_sex_workers}, 32,000 for
\code{men_who_have_sex_with_men} and 9,000 for \code{people_who_inject_drugs}.
}
\source{
The model \code{"household"} of \code{\link{nsum_simulate}}.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
nsum_estimate(example_survey, example_sizes, population = 5e6, hidden = "sex_workers",
              weights = ~weight, strata = ~region, clusters = ~cluster)
\dontshow{\})}
}
