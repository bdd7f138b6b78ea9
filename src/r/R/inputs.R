# The arguments of one call. What must be a file is written to a folder that lasts as long as the call.

flags <- c("quiet", "no_report", "no_mean_field")
list_separators <- c(sizes = ",", stirring = ",", species = "+", shard = "/")

new_inputs <- function() {
  folder <- tempfile("ibmigp-inputs-", tempdir(check = TRUE))
  dir.create(folder)
  inputs <- new.env()
  inputs$folder <- normalizePath(folder, winslash = "/")
  inputs
}

write_input <- function(lines, name, extension, inputs) {
  stem <- paste0(inputs$folder, "/", gsub("[^A-Za-z0-9_.-]", "_", name, perl = TRUE))
  while (file.exists(paste0(stem, extension))) {
    stem <- paste0(stem, "_")
  }
  connection <- file(paste0(stem, extension), "wb")
  on.exit(close(connection))
  writeLines(as_utf8(lines), connection, useBytes = TRUE)
  paste0(stem, extension)
}

write_frame <- function(frame, name, inputs) {
  write_input(csv_lines(frame, name), name, ".csv", inputs)
}

is_model <- function(model) {
  is.null(dim(model)) && (is.character(model) || (is.list(model) && !is.object(model)))
}

model_argument <- function(model, inputs) {
  if (!is_model(model)) {
    stop_input("A model is a bundled name, a path, text or a list, not a ", class(model)[1], ".")
  }
  lines <- if (is.list(model)) toml_lines(model, character(), inputs) else known_text(model, "The model")
  if (is.character(model) && length(lines) == 1 && !grepl("\n", lines, fixed = TRUE)) {
    return(as_utf8(path.expand(model)))
  }
  inputs$model_folder <- getwd()
  as_utf8(write_input(lines, "model", ".toml", inputs))
}

option_arguments <- function(options, inputs) {
  options <- Filter(Negate(is.null), options)
  unlist(Map(arguments_of_option, names(options), options, list(inputs)), use.names = FALSE)
}

arguments_of_option <- function(name, value, inputs) {
  option <- paste0("--", chartr("_", "-", name))
  if (!name %in% flags) {
    values <- option_values(name, value, inputs)
    return(rbind(rep(option, length(values)), as_utf8(values)))
  }
  if (!isTRUE(value) && !isFALSE(value)) {
    stop_input(name, " must be TRUE or FALSE.")
  }
  if (value) option
}

option_values <- function(name, value, inputs) {
  if (name == "set") {
    assignments(value, name, function(key, item) setting_text(key, item, inputs))
  } else if (name == "vary" && !is.null(names(value))) {
    assignments(value, name, function(key, values) paste(known_text(values, key), collapse = ","))
  } else if (name == "vary") {
    known_text(unlist(value), name)
  } else if (name %in% names(list_separators)) {
    paste(known_text(value, name), collapse = list_separators[[name]])
  } else if (name == "points") {
    if (is.data.frame(value)) write_frame(value, name, inputs) else single_text(path.expand(value), name)
  } else {
    single_text(value, name)
  }
}

assignments <- function(table, name, text_of_value) {
  entries <- entries_of(table, name)
  assignment <- function(key, value) paste0(key, "=", text_of_value(key, value))
  as.character(Map(assignment, names(entries), entries))
}

setting_text <- function(key, value, inputs) {
  path <- strsplit(key, ".", fixed = TRUE)[[1]]
  toml_value(without_stray_name(value, key, length(path) == 1), path, inputs)
}
