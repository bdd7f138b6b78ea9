newest_format <- 1

#' Open a results folder
#'
#' Every study returns its results like this. Printing them gives their summary. In an HTML document of 'knitr', and in
#' Jupyter, they show their report.
#'
#' @param folder A folder that a study wrote, here or anywhere else.
#' @return A list of class `ibmigp_results`, with
#' * `folder`: where they are. A temporary folder is removed when no results point to it.
#' * `summary`: the findings in a few lines.
#' * `warnings`: what should be known before the results are relied on.
#' * `complete`: whether all the work is done.
#' * `tables`: the names for [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' folder <- tempfile()
#' x <- run("lattice-gas", replicates = 10, out = folder)
#' open_results(folder)$tables
#' @export
open_results <- function(folder) {
  folder <- normalizePath(folder_path(folder, "folder"), winslash = "/", mustWork = FALSE)
  hold <- hold_folder(folder)
  record <- read_record(folder)
  tables <- Filter(function(name) length(parts_of(folder, name)) > 0, list.files(folder, "^[^_]"))
  results <- list(
    folder = folder,
    summary = record$summary,
    warnings = as.character(record$warnings),
    complete = record$complete,
    tables = sort(tables, method = "radix")
  )
  structure(results, class = "ibmigp_results", part_counts = record$parts, hold = hold)
}

read_record <- function(folder) {
  file <- file.path(folder, "run.json")
  record <- if (file.exists(file)) tryCatch(jsonlite::parse_json(read_utf8(file)), error = function(condition) NULL)
  if (!is.list(record) || !is.numeric(record$format)) {
    stop_input("'", folder, "' is not a results folder: it has no readable run.json.")
  }
  if (record$format > newest_format) {
    stop_input("'", folder, "' is in a newer format. Update ibmigp to use it.")
  }
  record
}

#' @export
format.ibmigp_results <- function(x, ...) {
  c(
    x$summary[nzchar(x$summary)],
    if (!x$complete) "The study is not finished.",
    paste("Warning:", x$warnings, recycle0 = TRUE),
    "",
    paste("Tables:", if (length(x$tables) > 0) toString(x$tables) else "none")
  )
}

#' @export
print.ibmigp_results <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

#' @export
summary.ibmigp_results <- function(object, ...) {
  as_printed_text(paste0(format(object), "\n", collapse = ""))
}

#' Plot the risk of extinction
#'
#' Draws the table `risk` of [extinction()], with dashed lines for its 95% interval. The pictures of other studies are
#' in their reports: see [open_report()].
#'
#' @param x The results of [extinction()].
#' @param xlab,ylab,ylim,... As in [plot()].
#' @return The table `risk`, invisibly.
#' @export
plot.ibmigp_results <- function(x, xlab = "Time", ylab = "Risk", ylim = NULL, ...) {
  if (!"risk" %in% x$tables) {
    stop_input("These results have no risk to plot. open_report() shows their pictures, and read_table() their data.")
  }
  risk <- read_table(x, "risk")
  if (is.null(ylim)) {
    ylim <- range(0, risk$probability, risk$upper, na.rm = TRUE)
  }
  plot(risk$time, risk$probability, type = "l", xlab = xlab, ylab = ylab, ylim = ylim, ...)
  graphics::lines(risk$time, risk$lower, lty = 2)
  graphics::lines(risk$time, risk$upper, lty = 2)
  invisible(risk)
}
