stop_command <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "ibmigp_error")))
}

stop_input <- function(...) {
  stop_command(..., class = "ibmigp_input_error")
}

# R would hold a warning back until the call ends, which is too late for one that says that the run will take hours.
warn_now <- function(text) {
  earlier <- options(warn = if (getOption("warn") == 0) 1 else getOption("warn"))
  on.exit(options(earlier))
  warning(warningCondition(text, class = "ibmigp_warning"))
}
