# Temporary results folders, which last as long as any results hold them.

# The number of holds on each, by its path.
hold_counts <- new.env(parent = emptyenv())

# NULL for a folder that is the user's own.
hold_folder <- function(folder, is_new = FALSE) {
  path <- normalizePath(folder, mustWork = FALSE)
  if (!is_new && is.null(hold_counts[[path]])) {
    return(NULL)
  }
  count_holds(path, 1)
  hold <- new.env(parent = emptyenv())
  hold$path <- path
  hold$owner <- Sys.getpid()
  reg.finalizer(hold, release_folder)
  hold
}

count_holds <- function(path, change) {
  hold_counts[[path]] <- sum(hold_counts[[path]], change)
}

release_folder <- function(hold) {
  # A forked worker has copies of its parent's objects.
  if (!identical(hold$owner, Sys.getpid())) {
    return(invisible())
  }
  hold$owner <- NULL
  if (count_holds(hold$path, -1) == 0) {
    unlink(hold$path, recursive = TRUE, expand = FALSE)
    rm(list = hold$path, envir = hold_counts)
  }
}

keep_folder <- function(folder) {
  hold <- hold_folder(folder)
  if (!is.null(hold)) {
    count_holds(hold$path, 1)
  }
}

folder_path <- function(folder, name) {
  if (inherits(folder, "ibmigp_results")) {
    return(folder$folder)
  }
  if (!is.character(folder) || length(folder) != 1 || is.na(folder) || !nzchar(folder)) {
    stop_input(name, " must be results, or the path of a folder.")
  }
  path.expand(folder)
}
