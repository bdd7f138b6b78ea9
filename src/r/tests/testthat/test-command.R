test_that("the command is found by variable and then on the path, and must be new enough", {
  skip_on_os("windows")
  skip_if(nzchar(system.file("bin", package = "ibmigp")))
  folder <- normalizePath(withr::local_tempdir())
  programs <- file.path(folder, c("chosen", "ibmigp"))
  for (program in programs) writeLines(c("#!/bin/sh", "echo 0.2.0"), program)
  Sys.chmod(programs, "755")
  withr::local_envvar(IBMIGP = programs[1], PATH = folder)
  expect_error(models(), "chosen --version' says: 0.2.0", class = "ibmigp_error")
  withr::local_envvar(IBMIGP = NA)
  expect_identical(find_command(), programs[2])
  unlink(programs)
  expect_error(models(), "not found. Unpack", class = "ibmigp_error")
})

skip_without_command()

test_that("mistakes and failures are errors, and leave nothing", {
  before <- temporary_folders()
  expect_error(run(deaths(events = list(dies = "B -> 0 @ 1"))), "^model.toml.*'B'", class = "ibmigp_input_error")
  model <- deaths(events = list(dies = "A -> 0 @ 1 - t"))
  failure <- expect_error(run(model, no_mean_field = TRUE), "rate of 'dies'", class = "ibmigp_error")
  expect_false(inherits(failure, "ibmigp_input_error"))
  expect_identical(temporary_folders(), before)
})

test_that("warnings are R's own", {
  series <- list(warmth = data.frame(day = 0:2, warmth = c(1, NA, 1)))
  model <- deaths(series = series, events = list(dies = "A -> 0 @ warmth"))
  expect_warning(solve(model, quiet = TRUE, no_report = TRUE), "no value", class = "ibmigp_warning")
})

test_that("an interrupt keeps the work, says where, and goes on to the caller", {
  skip_on_os("windows")
  withr::local_envvar(IBMIGP_COMMIT_SECONDS = "0.1")
  model <- deaths(events = list(dies = "A -> 0 @ d", born = "0 -> A @ 100000"))
  script <- paste(
    "for i in $(seq 600); do find \"$1\" -path '*/totals/part-*' -newer \"$2\" | grep -q . && break; sleep 0.1; done",
    "kill -INT $3",
    sep = "; "
  )
  start <- withr::local_tempfile(lines = "")
  interrupter <- processx::process$new("sh", c("-c", script, "sh", tempdir(), start, Sys.getpid()))
  withr::defer(interrupter$kill())
  said <- capture_messages(
    outcome <- tryCatch(run(model, replicates = 1e6, workers = 1), interrupt = function(condition) "interrupted")
  )
  expect_identical(outcome, "interrupted")
  folder <- sub(".*repeat the call with out = \"(.*)\".*", "\\1", said[length(said)])
  withr::defer(unlink(folder, recursive = TRUE))
  expect_identical(dirname(folder), dirname(tempdir()))
  expect_match(said, paste0("replicates are kept in '", folder), fixed = TRUE, all = FALSE)
  expect_warning(totals <- read_table(folder, "totals"), "incomplete")
  expect_gt(nrow(totals), 0)
})
