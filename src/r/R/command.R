# Finds the command, runs it, and passes on what it says. The page on commands in the manual has the rules, under
# "Driving the command from a program".

bad_input_code <- 2
checked_commands <- new.env()

how_to_install <- paste(
  "Unpack the archive for your platform, and call Sys.setenv(IBMIGP = \"path/to/ibmigp\") with the file `ibmigp` in",
  "it, or put that variable in your .Renviron. docs/installing.md in IbmIgp's source has the steps."
)

find_command <- function() {
  chosen <- path.expand(Sys.getenv("IBMIGP"))
  if (nzchar(chosen)) {
    found <- if (utils::file_test("-f", chosen)) normalizePath(chosen) else Sys.which(chosen)
    if (!nzchar(found) || file.access(found, 1) != 0) {
      stop_command("The variable IBMIGP is '", chosen, "', which is not a program. ", how_to_install)
    }
    return(unname(found))
  }
  bundled <- system.file("bin", if (.Platform$OS.type == "windows") "ibmigp.exe" else "ibmigp", package = "ibmigp")
  found <- if (nzchar(bundled)) bundled else Sys.which("ibmigp")
  if (!nzchar(found)) {
    stop_command("The ibmigp command was not found. ", how_to_install)
  }
  unname(found)
}

# An older command would run, but its warnings would not arrive as such, and it could not be interrupted.
require_version <- function(command) {
  if (command %in% checked_commands$paths) {
    return(invisible())
  }
  answer <- processx::run(command, "--version", error_on_status = FALSE, windows_hide_window = TRUE)
  said <- trimws(paste(answer$stdout, answer$stderr))
  needed <- utils::packageVersion("ibmigp")
  if (answer$status != 0 || !isTRUE(numeric_version(said, strict = FALSE) >= needed[, 1:2])) {
    stop_command("This package needs ibmigp ", format(needed), ", but '", command, " --version' says: ", said)
  }
  checked_commands$paths <- c(checked_commands$paths, command)
}

# processx draws the names of its processes from R's random numbers, which would disturb the user's own draws.
keeping_seed <- function(code) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (!is.null(seed)) assign(".Random.seed", seed, globalenv()))
  code
}

# The command reads UTF-8 in any locale, so R must not translate its arguments.
as_argument <- function(text) {
  text <- as_utf8(text)
  if (.Platform$OS.type != "windows") {
    Encoding(text) <- "unknown"
  }
  text
}

start_process <- function(arguments, output, model_folder) {
  command <- find_command()
  require_version(command)
  processx::process$new(
    command, as_argument(arguments),
    stdin = "|", stdout = output, stderr = "|", encoding = "UTF-8", windows_hide_window = TRUE,
    env = c("current", IBMIGP_PROTOCOL = "1", IBMIGP_MODEL_FOLDER = model_folder)
  )
}

# Runs the command to its end, with what it prints going to the file `output`.
run_process <- function(arguments, output, inputs = NULL, on_interrupt = function(notes) NULL) {
  running <- new.env()
  running$progress <- new_progress_line()
  running$inputs <- inputs
  running$process <- keeping_seed(start_process(arguments, output, inputs$model_folder))
  on.exit(end_process(running))
  # A calling handler lets the interrupt go on afterwards, so that it also ends the user's loop.
  withCallingHandlers(relay_messages(running), interrupt = function(condition) {
    end_process(running)
    running$last_notes <- character()
    relay_messages(running)
    on_interrupt(running$last_notes)
  })
  code <- running$process$get_exit_status()
  if (!identical(code, 0L)) {
    said <- c(running$errors, running$stray_lines)
    text <- if (length(said) > 0) paste(said, collapse = "\n") else paste0("ibmigp ended with the code ", code, ".")
    if (isTRUE(code == bad_input_code)) stop_input(text) else stop_command(text)
  }
  for (line in running$stray_lines) message(line)
}

# Lets a command that is still running store its work. A second interrupt ends it at once.
end_process <- function(running) {
  process <- running$process
  on.exit(process$kill(close_connections = FALSE))
  clear_progress(running$progress)
  close(process$get_input_connection())
  while (process$is_alive()) {
    # Its messages are read meanwhile, since a full pipe would stop it.
    process$poll_io(200)
    running$unread <- c(running$unread, process$read_error_lines())
  }
}

relay_messages <- function(running) {
  process <- running$process
  while (length(running$unread) > 0 || process$is_incomplete_error()) {
    if (length(running$unread) == 0) {
      process$poll_io(200)
      running$unread <- process$read_error_lines()
    } else {
      line <- running$unread[1]
      running$unread <- running$unread[-1]
      relay(line, running)
    }
  }
  process$wait()
}

relay <- function(line, running) {
  if (!grepl("^[{]\"kind\":.*[}]\r?$", line)) {
    # The runtime speaks for itself when it cannot start, or crashes.
    running$stray_lines <- c(running$stray_lines, line)
    return(invisible())
  }
  said <- jsonlite::parse_json(line)
  text <- without_folder(said$text, running$inputs)
  if (said$kind == "progress") {
    return(show_progress(running$progress, text))
  }
  clear_progress(running$progress)
  switch(said$kind,
    error = running$errors <- c(running$errors, text),
    warning = warn_now(text),
    if (is.null(running$last_notes)) message(text) else running$last_notes <- c(running$last_notes, text)
  )
}

# The temporary files mean nothing to the user, who gave data frames. Two lines come before their rows.
without_folder <- function(text, inputs) {
  if (is.null(inputs)) {
    return(text)
  }
  folder <- paste0(as_utf8(inputs$folder), "/")
  places <- gregexpr(paste0("\\Q", folder, "\\E[\\w.-]+\\K[.]csv, line \\d+"), text, perl = TRUE)
  row_of <- function(place) sprintf(", row %d", as.integer(sub(".* ", "", place)) - 2L)
  regmatches(text, places) <- lapply(regmatches(text, places), row_of)
  gsub(folder, "", text, fixed = TRUE)
}

read_utf8 <- function(file) {
  text <- rawToChar(readBin(file, "raw", file.size(file)))
  Encoding(text) <- "UTF-8"
  gsub("\r\n", "\n", text, fixed = TRUE)
}

text_of <- function(arguments, inputs = NULL, ...) {
  output <- tempfile("ibmigp-output-")
  on.exit(unlink(output))
  run_process(arguments, output, inputs, ...)
  without_folder(read_utf8(output), inputs)
}
