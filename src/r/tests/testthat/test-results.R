skip_without_command()

test_that("nulls stay null, and counts may pass 32 bits", {
  model <- deaths(species = list(A = list(classes = list(age = c(from = 0, to = 1)), initial = 3e14 + 1)))
  x <- run(model, set = list(d = 0), replicates = 1, method = "leap", no_report = TRUE)
  expect_identical(read_table(x, "totals")$count, rep(600000000000002, 3))
  expect_identical(unique(read_table(x, "classes")$label), NA_character_)
  expect_identical(unique(read_table(x, "comparison")$sd), NA_real_)
  expect_identical(read_table(x, "extinctions")$extinct, FALSE)
  expect_error(read_table(x, "total"), "Did you mean 'totals'", class = "ibmigp_input_error")
})

test_that("Arrow gives what export does", {
  x <- run(deaths(), no_report = TRUE)
  expected <- read_through_export(x$folder, "extinctions")
  parts <- parts_of(x$folder, "extinctions")
  # A stand-in takes the place of arrow, and gives rows in another order, with counts as integers.
  with_reader <- function(read_parquet) {
    stand_in <- list(function(...) TRUE, function(package, name) read_parquet)
    read <- read_through_arrow
    environment(read) <- list2env(stats::setNames(stand_in, c("requireNamespace", "::")), parent = environment(read))
    read(parts[1])
  }
  expect_identical(with_reader(function(part) transform(expected[4:1, ], replicate = as.integer(replicate))), expected)
  expect_null(with_reader(function(part) stop("damaged")))

  skip_if_not_installed("arrow")
  expect_equal(read_through_arrow(parts), expected)
})

test_that("a temporary folder lasts as long as any of its results", {
  x <- run(deaths(), no_report = TRUE)
  folder <- x$folder
  x <- run(deaths(), replicates = 6, out = folder)
  gc()
  expect_identical(nrow(read_table(x, "extinctions")), 6L)
  opened <- NULL
  withr::local_options(browser = function(page) opened <<- page)
  open_report(x)
  rm(x)
  gc()
  expect_false(dir.exists(folder))
  expect_true(file.remove(opened))
})

test_that("a named folder is kept", {
  withr::local_dir(withr::local_tempdir())
  solve(deaths(), out = "my own; $HOME", no_report = TRUE)
  gc()
  expect_identical(open_results("my own; $HOME")$tables, "meanfield")
  expect_error(open_results("."), "not a results folder", class = "ibmigp_input_error")
})

test_that("results answer to plot and summary", {
  withr::local_pdf(NULL)
  x <- extinction(deaths(), no_report = TRUE, quiet = TRUE)
  expect_identical(plot(x, main = "Deaths"), read_table(x, "risk"))
  expect_output(print(summary(x)), "The risk that A dies out")
  expect_error(read_table(x), "Name one of the tables: .*risk", class = "ibmigp_input_error")
  expect_error(plot(solve(deaths(), no_report = TRUE)), "open_report", class = "ibmigp_input_error")
})
