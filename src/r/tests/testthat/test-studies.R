test_that("solve and sweep still serve matrices", {
  expect_equal(solve(diag(2) * 2), diag(2) / 2)
  expect_equal(solve(a = diag(2) * 2, b = c(2, 4)), c(1, 2))
  expect_equal(sweep(diag(2), 2, c(2, 4), "*"), diag(c(2, 4)))
  expect_error(solve("omnivory", untill = 3), "no option untill", class = "ibmigp_input_error")
})

skip_without_command()

test_that("every command has a function with exactly its options", {
  words_after <- function(start, text) regmatches(text, gregexpr(paste0(start, "\\K[a-z-]+"), text, perl = TRUE))[[1]]
  commands <- words_after("\n  ", sub(".*Commands:", "", text_of("--help")))
  expect_gte(length(commands), 11)
  for (command in setdiff(commands, c("submit", "export"))) {
    options <- chartr("-", "_", words_after("\n  --", text_of(c(command, "--help"))))
    arguments <- setdiff(names(formals(getExportedValue("ibmigp", command)))[-1], "...")
    expect_identical(sort(arguments), sort(options), label = command)
  }
})

test_that("the main job gives totals, shows itself, and leaves R's random numbers alone", {
  set.seed(1)
  seed <- .Random.seed
  expect_silent(x <- run("lattice-gas", set = list(k = 1.5), replicates = 10, quiet = TRUE))
  totals <- read_table(x, "totals")
  expect_identical(.Random.seed, seed)
  expect_identical(unname(vapply(totals, typeof, "")), c("double", "double", "character", "double"))
  expect_equal(unique(totals$replicate), 0:9)
  expect_identical(read_record(x$folder)$model$resolved$parameters.k, "1.5")
  expect_output(print(x), "10 replicates")
  expect_match(report_frame(x), "^<iframe [^<>]*srcdoc=\"[^\"<>]*\"></iframe>$", perl = TRUE)

  skip_if_not_installed("knitr")
  expect_match(knitr::knit(text = "```{r}\nx\n```", quiet = TRUE), "10 replicates")
  withr::defer(knitr::opts_knit$set(rmarkdown.pandoc.to = NULL))
  knitr::opts_knit$set(rmarkdown.pandoc.to = "html")
  expect_match(knitr::knit_print(x), "<iframe", fixed = TRUE)
})

test_that("vectors and frames reach a sweep", {
  x <- sweep(deaths(), vary = list(d = c(0, 0.5)), points = data.frame(species.A.count = c(5, 7)), no_report = TRUE)
  points <- read_table(x, "points")
  expect_setequal(points$value[points$parameter == "d"], c(0, 0.5))
  expect_setequal(points$value[points$parameter == "species.A.count"], c(5, 7))
})

test_that("the master equation gives the risk of pure death", {
  x <- extinction(deaths(), species = "A", using = "master", set = c(d = 2), no_report = TRUE)
  expect_equal(utils::tail(read_table(x, "risk")$probability, 1), (1 - exp(-4))^20, tolerance = 1e-5)
})

test_that("the other studies run", {
  expect_output(print(check(deaths())), "The model is valid")
  expect_equal(read_table(analyze(deaths(), no_report = TRUE), "growth")$rate, -0.1)
  model <- deaths(species = list(A = list(initial = 1)))
  ladder <- converge(model, sizes = c(10, 20, 40), replicates = 20, no_report = TRUE)
  expect_identical(read_table(ladder, "convergence")$size, c(10, 20, 40))
})

test_that("bundled models are listed, and given as text", {
  expect_true(all(c("lattice-gas", "turtles") %in% models()))
  expect_match(models(), "^[a-z-]+$")
  expect_match(models("lattice-gas"), "[events]", fixed = TRUE)
})
