library(testthat)
library(nsumr)

test_check("nsumr")
