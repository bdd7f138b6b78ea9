# Nested lists as TOML. `path` is the keys that lead to a value.

# A # is escaped too, since --set takes a value with one for unquoted text.
toml_string <- function(text) {
  codes <- utf8ToInt(as_utf8(text))
  if (anyNA(codes)) {
    stop_input("Some text is not valid in its encoding: ", encodeString(text))
  }
  signs <- intToUtf8(codes, multiple = TRUE)
  special <- codes < 32 | codes %in% c(127, utf8ToInt("#"), 0xFFFD)
  signs[special] <- sprintf("\\u%04X", codes[special])
  quoted <- signs %in% c("\"", "\\")
  signs[quoted] <- paste0("\\", signs[quoted])
  paste0("\"", paste(signs, collapse = ""), "\"")
}

toml_key <- function(key) {
  if (grepl("^[A-Za-z0-9_-]+\\z", key, perl = TRUE)) key else toml_string(key)
}

entries_of <- function(table, name) {
  keys <- names(table)
  if (length(table) > 0 && (is.null(keys) || anyNA(keys) || any(keys == ""))) {
    stop_input("Every entry of ", name, " needs a name.")
  }
  entries <- lapply(seq_along(table), function(index) table[[index]])
  names(entries) <- as_utf8(as.character(keys))
  Filter(Negate(is.null), entries)
}

is_plain_list <- function(value) {
  is.list(value) && !inherits(value, c("data.frame", "POSIXlt"))
}

# R leaves a name on an element that is picked from a vector, as in k = best["k"]. That is not meant as a table.
without_stray_name <- function(value, key, is_parameter) {
  is_stray <- is.atomic(value) && length(value) == 1 && (is_parameter || identical(names(value), key))
  if (is_stray) unname(value) else value
}

# Dotted keys keep the order of the entries, and give errors a short line to quote.
toml_lines <- function(table, path, inputs) {
  entries <- entries_of(table, if (length(path) > 0) paste(path, collapse = ".") else "the model")
  lines <- Map(function(key, value) toml_entry_lines(value, c(path, key), inputs), names(entries), entries)
  as.character(unlist(lines))
}

toml_entry_lines <- function(value, path, inputs) {
  if (length(path) == 1 && is_plain_list(value) && length(value) == 0) {
    return(character())
  }
  lines <- if (is_plain_list(value) && !is.null(names(value))) toml_lines(value, path, inputs)
  if (length(lines) > 0) {
    return(lines)
  }
  paste(paste(vapply(path, toml_key, ""), collapse = "."), "=", toml_value(value, path, inputs))
}

toml_value <- function(value, path, inputs) {
  name <- paste(path, collapse = ".")
  parent <- utils::tail(c("", path), 2)[1]
  value <- without_stray_name(value, path[length(path)], parent == "parameters")
  if (is.data.frame(value) && parent == "parameters") {
    stop_input(name, " is a data frame. Give a named vector, such as setNames(rates$survival, rates$stage).")
  } else if (is.data.frame(value)) {
    file <- toml_string(write_frame(value, name, inputs))
    if (parent == "series") paste0("{ file = ", file, " }") else file
  } else if (length(dim(value)) > 1) {
    stop_input(name, " is a matrix. Give a data frame, a vector or a list.")
  } else if (!is.null(names(value)) || identical(value, list())) {
    toml_table(entries_of(value, name), path, inputs)
  } else {
    toml_items(value, path, inputs)
  }
}

toml_table <- function(entries, path, inputs) {
  pair <- function(key, value) paste(toml_key(key), "=", toml_value(value, c(path, key), inputs))
  paste0("{ ", paste(Map(pair, names(entries), entries), collapse = ", "), " }")
}

toml_items <- function(value, path, inputs) {
  if (is_plain_list(value)) {
    items <- vapply(seq_along(value), function(index) toml_value(value[[index]], c(path, index - 1), inputs), "")
  } else {
    items <- known_text(value, paste(path, collapse = "."))
    items <- if (is_text(value)) vapply(items, toml_string, "", USE.NAMES = FALSE) else items
    if (length(value) == 1 && !inherits(value, "AsIs")) {
      return(items)
    }
  }
  paste0("[", paste(items, collapse = ", "), "]")
}
