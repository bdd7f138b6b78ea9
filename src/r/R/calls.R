# What the functions of the studies share.

# The named arguments of the calling function, without the first.
options_of_call <- function() {
  caller <- sys.parent()
  options <- setdiff(names(formals(sys.function(caller)))[-1], "...")
  # mget() would not evaluate them, and so would hide a mistake in one.
  sapply(options, get, envir = sys.frame(caller), simplify = FALSE)
}

refuse_other_arguments <- function(...) {
  if (...length() > 0) {
    name <- c(...names(), "")[1]
    stop_input(if (is.na(name) || name == "") "Options need names" else paste("There is no option", name), ".")
  }
}

call_command <- function(command, model, options, ...) {
  force(options)
  inputs <- new_inputs()
  on.exit(unlink(inputs$folder, recursive = TRUE))
  arguments <- c(command, model_argument(model, inputs), option_arguments(options, inputs))
  text_of(arguments, inputs, ...)
}

study <- function(command, model, options) {
  is_temporary <- is.null(options$out)
  folder <- if (is_temporary) tempfile("ibmigp-", tempdir(check = TRUE)) else folder_path(options$out, "out")
  if (is_temporary) {
    dir.create(folder)
    folder <- normalizePath(folder)
  }
  hold <- hold_folder(folder, is_temporary)
  on.exit(release_folder(hold))
  options$out <- folder
  call_command(command, model, options, on_interrupt = function(notes) keep_interrupted(folder, is_temporary, notes))
  open_results(folder)
}

keep_interrupted <- function(folder, is_temporary, notes) {
  if (!file.exists(file.path(folder, "run.json"))) {
    return(invisible())
  }
  # R empties its own temporary folder when it ends, and an interrupt ends a script.
  outside <- tempfile("ibmigp-interrupted-", dirname(tempdir()))
  if (is_temporary && file.rename(folder, outside)) {
    kept <- outside
  } else {
    kept <- folder
    keep_folder(folder)
  }
  for (note in notes) message(gsub(as_utf8(folder), as_utf8(kept), note, fixed = TRUE))
  message("To go on, repeat the call with out = ", encodeString(kept, quote = "\""), ".")
}

as_printed_text <- function(text) {
  structure(text, class = c("ibmigp_text", "character"))
}

#' @export
print.ibmigp_text <- function(x, ...) {
  cat(x, sep = "")
  invisible(x)
}
