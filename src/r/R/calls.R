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
  }
  hold <- hold_folder(folder, is_temporary)
  on.exit(release_folder(hold))
  options$out <- folder
  call_command(command, model, options, on_interrupt = function() keep_interrupted(folder, hold))
  open_results(folder)
}

keep_interrupted <- function(folder, hold) {
  if (file.exists(file.path(folder, "run.json"))) {
    keep_folder(hold)
    message(
      "What was finished is kept", if (!is.null(hold)) " until R ends", ". To go on, repeat the call with out = ",
      encodeString(folder, quote = "\""), "."
    )
  }
}

as_printed_text <- function(text) {
  structure(text, class = c("ibmigp_text", "character"))
}

#' @export
print.ibmigp_text <- function(x, ...) {
  cat(x, sep = "")
  invisible(x)
}
