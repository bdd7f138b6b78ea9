skip_without_command <- function() {
  testthat::skip_if(!nzchar(Sys.getenv("IBMIGP")) && !nzchar(Sys.which("ibmigp")), "The command is not installed.")
}

# Each of 20 animals dies at the rate 0.1.
deaths <- function(...) {
  model <- list(
    habitat = list(kind = "well-mixed", size = 1),
    parameters = c(d = 0.1),
    species = list(A = list(count = 20)),
    events = c(dies = "A -> 0 @ d"),
    run = list(until = 2, every = 1, replicates = 4)
  )
  model[names(list(...))] <- list(...)
  model
}

final_density <- function(x) {
  utils::tail(ibmigp::read_table(x, "meanfield")$density, 1)
}

temporary_folders <- function() {
  gc()
  list.files(tempdir(), "^ibmigp-", full.names = TRUE)
}
