# A function for each command. Their arguments are the command's options, which docs/reference/commands.md explains.

#' Simulate a model and compare it with its mean field
#'
#' Simulates the replicates, solves the mean field, and compares them.
#'
#' @param model A bundled name, a path, the text of a model file, or a nested list. See [ibmigp-package].
#' @param scenario One of the model's scenarios.
#' @param set Changes to the model, as in `list(k = 1.5, species.X.initial = 0.2)`.
#' @param size The habitat's size; on a lattice, the number of sites.
#' @param until The end time.
#' @param every The time between records.
#' @param replicates How many replicates. Raise it later to add to a folder.
#' @param seed The seed of all random draws.
#' @param method "exact" simulates every event, and "leap" leaps over many at once.
#' @param snapshots At how many times fields are kept (default 11; 0 for none).
#' @param fields For how many replicates fields and classes are kept (default 1).
#' @param workers How many threads (default: all cores). Results do not depend on it.
#' @param shard `c(3, 8)` does share 3 of 8. The same call without it then finishes.
#' @param out The results folder. By default it is temporary, and is removed when no results point to it.
#' @param quiet Whether to show only warnings and errors, and no progress.
#' @param no_mean_field Whether to simulate the individuals alone.
#' @param no_report Whether to leave out the report, which saves time in a loop.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' x <- run("lattice-gas", set = list(k = 1.5), replicates = 10)
#' x
#' head(read_table(x, "totals"))
#' @export
run <- function(model, scenario = NULL, set = NULL, size = NULL, until = NULL, every = NULL, replicates = NULL,
                seed = NULL, method = NULL, snapshots = NULL, fields = NULL, workers = NULL, shard = NULL, out = NULL,
                quiet = FALSE, no_mean_field = FALSE, no_report = FALSE) {
  study("run", model, options_of_call())
}

#' Solve the mean field
#'
#' Solves the mean field alone.
#'
#' Given anything but a model, such as a matrix, this calls [base::solve()], so attaching the package breaks no code.
#'
#' @inheritParams run
#' @param ... Only for [base::solve()].
#' @param tolerance The relative error allowed in time.
#' @param closure On a lattice, "pairs" uses the pair approximation in place of the ODE.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' head(read_table(solve("omnivory", until = 20), "meanfield"))
#' @export
solve <- function(model, ..., tolerance = NULL, closure = NULL, scenario = NULL, set = NULL, size = NULL,
                  until = NULL, every = NULL, seed = NULL, snapshots = NULL, workers = NULL, out = NULL,
                  quiet = FALSE, no_report = FALSE) {
  if (missing(model)) {
    return(base::solve(...))
  }
  if (!is_model(model)) {
    return(base::solve(model, ...))
  }
  refuse_other_arguments(...)
  study("solve", model, options_of_call())
}

#' Measure the approach to the mean field
#'
#' Measures how fast individuals approach the mean field as size grows.
#'
#' @inheritParams run
#' @param sizes Three or more sizes of the habitat.
#' @param stirring On a lattice, in place of `sizes`: three or more rates of stirring.
#' @param tolerance How near the mean field a single run should stay (default 0.05).
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' converge("lattice-gas", sizes = c(50, 100, 200), replicates = 20, until = 5)
#' @export
converge <- function(model, sizes = NULL, stirring = NULL, tolerance = NULL, scenario = NULL, set = NULL, size = NULL,
                     until = NULL, every = NULL, replicates = NULL, seed = NULL, method = NULL, workers = NULL,
                     shard = NULL, out = NULL, quiet = FALSE, no_report = FALSE) {
  study("converge", model, options_of_call())
}

#' Find growth rates, equilibria and bifurcations
#'
#' Finds growth rates, equilibria, invasion, permanence and bifurcations.
#'
#' @inheritParams run
#' @param vary The range of one parameter or two, as in `list(K = "0.1:12")`.
#' @param trait A heritable list of classes, to find which of its values invade which.
#' @param closure On a lattice, "pairs" uses the pair approximation in place of the ODE.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' read_table(analyze("turtles"), "growth")
#' @export
analyze <- function(model, vary = NULL, trait = NULL, closure = NULL, scenario = NULL, set = NULL, seed = NULL,
                    workers = NULL, out = NULL, quiet = FALSE, no_report = FALSE) {
  study("analyze", model, options_of_call())
}

#' Run ensembles over a grid of parameters
#'
#' Runs an ensemble at each point of a grid of parameters.
#'
#' Given anything but a model, such as a matrix, this calls [base::sweep()], so attaching the package breaks no code.
#'
#' @inheritParams run
#' @param ... Only for [base::sweep()].
#' @param vary Values or a range for each parameter, as in `list(k = c(1, 2, 5), ebar = "0.1:1:10")`.
#' @param points A data frame or a CSV file, with a column for each parameter and a row for each point.
#' @param threshold Also count a species as lost if its total was ever this or less.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' x <- sweep("lattice-gas", vary = list(k = c(1, 2)), size = 50, replicates = 20)
#' read_table(x, "outcomes")
#' @export
sweep <- function(model, ..., vary = NULL, points = NULL, threshold = NULL, scenario = NULL, set = NULL, size = NULL,
                  until = NULL, every = NULL, replicates = NULL, seed = NULL, method = NULL, workers = NULL,
                  shard = NULL, out = NULL, quiet = FALSE, no_mean_field = FALSE, no_report = FALSE) {
  if (missing(model)) {
    return(base::sweep(...))
  }
  if (!is_model(model)) {
    return(base::sweep(model, ...))
  }
  refuse_other_arguments(...)
  study("sweep", model, options_of_call())
}

#' Find the risk of extinction
#'
#' Gives the risk that a species dies out by each time, and how long it lasts.
#'
#' @inheritParams run
#' @param species The species or group at risk. Several names stand for their sum.
#' @param using "ensemble" (the default), "splitting" for rare losses, or "master" for a small model in one pool.
#' @param threshold The total at which a species counts as lost (default 0).
#' @param founders Start the species from so many founders, and give their chance of establishment.
#' @param release_at When the founders come (default 0).
#' @param established The total at which the species counts as established.
#' @param copies For splitting: the copies of the population in each repeat.
#' @param cutoff For the master equation: the largest count to follow.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' x <- extinction("lattice-gas", species = "Y", size = 50, replicates = 100)
#' plot(probability ~ time, read_table(x, "risk"), type = "l")
#' @export
extinction <- function(model, species = NULL, using = NULL, threshold = NULL, founders = NULL, release_at = NULL,
                       established = NULL, copies = NULL, cutoff = NULL, scenario = NULL, set = NULL, size = NULL,
                       until = NULL, every = NULL, replicates = NULL, seed = NULL, method = NULL, workers = NULL,
                       shard = NULL, out = NULL, quiet = FALSE, no_mean_field = FALSE, no_report = FALSE) {
  study("extinction", model, options_of_call())
}

#' Summarise a results folder again
#'
#' Makes a run's comparison and report again, or summarises an unfinished study.
#'
#' @inheritParams run
#' @param folder Results, or the path of their folder.
#' @param points For an unfinished sweep over a table of points: that table.
#' @return Results; see [open_results()] and [read_table()].
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' x <- run("lattice-gas", replicates = 10, no_mean_field = TRUE)
#' compare(x)
#' @export
compare <- function(folder, points = NULL, workers = NULL, quiet = FALSE, no_report = FALSE) {
  results <- open_results(folder)
  call_command("compare", results$folder, options_of_call())
  open_results(results)
}

#' Check a model
#'
#' Validates a model, and gives its rates, its equations and the expected cost as text.
#'
#' @inheritParams run
#' @return Text, which prints as it is.
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' check("lattice-gas")
#' @export
check <- function(model, scenario = NULL, set = NULL, size = NULL, until = NULL, every = NULL, replicates = NULL,
                  seed = NULL, method = NULL, workers = NULL, quiet = FALSE) {
  as_printed_text(call_command("check", model, options_of_call()))
}

#' List the bundled models, or get one
#'
#' @param name A bundled model, or a file that one of them reads.
#' @return The names of the bundled models, or with `name` the text of that one.
#' @examplesIf nzchar(Sys.getenv("IBMIGP")) || nzchar(Sys.which("ibmigp"))
#' models()
#' models("lattice-gas")
#' @export
models <- function(name = NULL) {
  if (!is.null(name)) {
    return(as_printed_text(text_of(c("models", single_text(name, "name")))))
  }
  lines <- strsplit(text_of("models"), "\n", fixed = TRUE)[[1]]
  listing <- lines[cumsum(lines == "") == 0]
  sub(" .*", "", listing[!startsWith(listing, " ")])
}
