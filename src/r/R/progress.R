# A console gets one line that is drawn over, and a log a line now and then.

first_log_seconds <- 5
log_seconds <- 30

new_progress_line <- function() {
  progress <- new.env()
  progress$redraws <- (interactive() || isatty(stderr())) && !isTRUE(getOption("knitr.in.progress"))
  progress$drawn <- 0
  progress$next_log <- Sys.time() + first_log_seconds
  progress
}

show_progress <- function(progress, text) {
  if (progress$redraws) {
    message("\r", text, strrep(" ", max(0, progress$drawn - nchar(text))), appendLF = FALSE)
    progress$drawn <- nchar(text)
  } else if (Sys.time() >= progress$next_log) {
    message(text)
    progress$next_log <- Sys.time() + log_seconds
  }
}

clear_progress <- function(progress) {
  if (progress$drawn > 0) {
    message("\r", strrep(" ", progress$drawn), "\r", appendLF = FALSE)
  }
  progress$drawn <- 0
}
