#' Read a table of results
#'
#' The table is read by the package 'arrow' if that is installed, and otherwise through the command.
#'
#' @param x Results, or the path of their folder.
#' @param name One of `x$tables`, such as `"totals"` or `"risk"`.
#' @return A data frame, sorted by its key columns. The columns are character, logical or double. Counts are doubles,
#'   since they can pass the range of R's integers. A value that does not exist is `NA`.
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' x <- run("lattice-gas", replicates = 10)
#' head(read_table(x, "comparison"))
#' @export
read_table <- function(x, name) {
  results <- open_results(x)
  if (missing(name)) {
    stop_input("Name one of the tables: ", toString(results$tables), ".")
  }
  name <- single_text(name, "name")
  parts <- parts_of(results$folder, name)
  is_whole <- results$complete && identical(length(parts), attr(results, "part_counts")[[name]])
  table <- if (is_whole) read_through_arrow(parts)
  if (is.null(table)) read_through_export(results$folder, name) else table
}

parts_of <- function(folder, table) {
  list.files(file.path(folder, table), "^part-.*[.]parquet$", full.names = TRUE)
}

# NULL if Arrow is not installed or cannot read the files. `export` then reads them, or says what is wrong.
read_through_arrow <- function(parts) {
  if (!requireNamespace("arrow", quietly = TRUE)) {
    return(NULL)
  }
  frames <- tryCatch(lapply(parts, arrow::read_parquet), error = function(condition) NULL)
  if (is.null(frames)) {
    return(NULL)
  }
  plain_column <- function(column) if (is_text(column) || is.logical(column)) column else as.double(column)
  table <- do.call(rbind, lapply(frames, function(frame) list2DF(lapply(frame, plain_column))))
  # The key columns come first, so this is the order of `export`.
  rows <- do.call(order, c(unname(as.list(table)), method = "radix", na.last = FALSE))
  list2DF(lapply(table, `[`, rows))
}

read_through_export <- function(folder, table) {
  output <- tempfile("ibmigp-output-")
  on.exit(unlink(output))
  run_process(c("export", folder, table, "--typed"), output)
  headings <- strsplit(readLines(output, n = 1), ",", fixed = TRUE)[[1]]
  kinds <- list(integer = double(), real = double(), text = character(), flag = logical())[sub(".*:", "", headings)]
  names(kinds) <- sub(":[a-z]+$", "", headings)
  columns <- scan(
    output, kinds,
    sep = ",", quote = "\"", skip = 1, na.strings = "", blank.lines.skip = FALSE, quiet = TRUE, encoding = "UTF-8"
  )
  list2DF(lapply(columns, function(column) if (is.character(column)) sub("^'", "", column) else column))
}
