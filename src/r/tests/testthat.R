library(testthat)

test_check("ibmigp")
