#' Stochastic population ecology from one model
#'
#' Each of [run()], [solve()], [compare()], [converge()], [analyze()], [sweep()], [extinction()], [check()] and
#' [models()] runs the `ibmigp` command of that name. Their arguments are its options, with `_` for `-`.
#'
#' @section Models:
#' A model is a bundled name, a path, the text of a model file, or a nested list with the same keys. In a list, and in
#' `set`:
#' * What has names is a table, and what has none is a list. `NULL` is left out.
#' * A vector of one is a single value, so a list of one is `list("Mill pond")` or `I("Mill pond")`.
#' * A data frame may stand wherever the model names a file: for patches, links, a series, a map or draws.
#'
#' @section Conditions:
#' Warnings have the class `ibmigp_warning`, and errors `ibmigp_error`. A mistake in the model or the arguments is also
#' an `ibmigp_input_error`. An interrupt stops the command, keeps its work, and says where that is.
#'
#' @section Finding the command:
#' It is the program named by the environment variable `IBMIGP`, or else the one in the installed package's folder
#' `bin`, or else `ibmigp` on the `PATH`.
#'
#' @name ibmigp-package
#' @aliases ibmigp
NULL
