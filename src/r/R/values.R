# R's values as text, in any locale.

# In the C locale R knows no encoding for the text of a script, which is then nearly always UTF-8.
as_utf8 <- function(text) {
  if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX") && length(text) > 0) {
    Encoding(text) <- ifelse(Encoding(text) == "unknown" & validUTF8(text), "UTF-8", Encoding(text))
  }
  enc2utf8(text)
}

# With 15 digits, which is how people write them, or else with the 17 that any number reads back from.
number_text <- function(numbers) {
  text <- chartr(",", ".", sprintf("%.15g", numbers))
  inexact <- is.finite(numbers)
  inexact[inexact] <- as.numeric(text[inexact]) != numbers[inexact]
  text[inexact] <- chartr(",", ".", sprintf("%.17g", numbers[inexact]))
  tolower(text)
}

time_text <- function(times) {
  seconds <- if (any(as.numeric(times) %% 1 != 0, na.rm = TRUE)) "%OS6" else "%S"
  sub("(..)$", ":\\1", format(times, paste0("%Y-%m-%d %H:%M:", seconds, "%z")))
}

# Each value without quotes.
plain_text <- function(values, name) {
  if (inherits(values, "POSIXt")) {
    time_text(as.POSIXct(values))
  } else if (inherits(values, c("Date", "factor", "integer64")) || is.character(values)) {
    as_utf8(as.character(values))
  } else if (is.logical(values)) {
    ifelse(values, "true", "false")
  } else if (is.numeric(values)) {
    number_text(as.double(values))
  } else {
    stop_input(name, " must hold numbers, text or dates, not a ", class(values)[1], ".")
  }
}

known_text <- function(values, name) {
  text <- plain_text(values, name)
  if (anyNA(values)) {
    stop_input(name, " has a missing value.")
  }
  text
}

single_text <- function(value, name) {
  if (length(value) != 1) {
    stop_input(name, " must be a single value.")
  }
  known_text(value, name)
}

# Whether they go in quotes.
is_text <- function(values) {
  !is.numeric(values) && !is.logical(values)
}

csv_text <- function(text) {
  paste0("\"", gsub("\"", "\"\"", text, fixed = TRUE), "\"", recycle0 = TRUE)
}

csv_fields <- function(column, name) {
  if (NCOL(column) > 1) {
    stop_input(name, " must be a single column.")
  }
  text <- plain_text(column, name)
  # In a table of one column an empty field would be an empty line, which is passed over.
  if (is_text(column)) ifelse(is.na(column), "", csv_text(text)) else ifelse(is.na(column), "NA", text)
}

csv_lines <- function(frame, name) {
  columns <- as.list(frame)
  headings <- as_utf8(names(frame))
  if (is.character(attr(frame, "row.names"))) {
    columns <- c(list(row.names(frame)), columns)
    headings <- c("", headings)
  }
  fields <- Map(csv_fields, unname(columns), paste0("'", headings, "' of ", name))
  c("sep=,", paste(csv_text(headings), collapse = ","), do.call(paste, c(fields, sep = ",")))
}
