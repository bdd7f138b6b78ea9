test_that("R's values become TOML", {
  withr::local_options(OutDec = ",", scipen = -5, digits = 3)
  toml <- function(value) toml_value(value, "key", NULL)
  expect_identical(toml(0.1), "0.1")
  expect_identical(toml(0.1 + 0.2), "0.30000000000000004")
  expect_identical(toml(c(100000L, 2L)), "[100000, 2]")
  expect_identical(toml(list("a")), "[\"a\"]")
  expect_identical(toml(I(40)), "[40]")
  expect_identical(toml(c(A = 0.5)), "{ A = 0.5 }")
  expect_identical(toml(c(key = 0.5)), "0.5")
  expect_identical(toml(factor(c("b", "a"))), "[\"b\", \"a\"]")
  expect_identical(toml(as.Date("2024-02-29")), "\"2024-02-29\"")
  expect_identical(toml(as.POSIXct("2024-01-02 03:04", tz = "Etc/GMT-1")), "\"2024-01-02 03:04:00+01:00\"")
  expect_identical(toml(list(`0.5` = TRUE, b = NULL, c = list())), "{ \"0.5\" = true, c = {  } }")
  expect_identical(toml("a\n\"\\"), "\"a\\u000A\\\"\\\\\"")
  expect_error(toml(c(1, NA)), "key has a missing value", class = "ibmigp_input_error")
  expect_error(toml(list(a = 1, 2)), "needs a name")
  expect_error(toml(diag(2)), "is a matrix")
  expect_error(toml(as.difftime(2, units = "days")), "not a difftime")
})

skip_without_command()

for (locale in unique(c(Sys.getlocale("LC_CTYPE"), "C"))) {
  test_that(paste("text and numbers arrive unchanged in the locale", locale), {
    withr::local_locale(LC_CTYPE = locale)
    awkward <- "a \"b\" \\ # $(c) `d` \u03bc \U1F438 \u201ce\u201d, 'f'"
    model <- deaths(title = awkward, parameters = stats::setNames(c(0.1 + 0.2, 1), c("d", "\u03bc")))
    changes <- stats::setNames(list(c(best = 1 / 3), awkward), c("\u03bc", "species.A.label"))
    x <- run(model, set = changes, seed = 2^53 - 1, no_report = TRUE)
    stored <- read_record(x$folder)$model
    expect_true(startsWith(x$summary, awkward))
    expect_length(gregexpr("$(c) `d` \u03bc", stored$text, fixed = TRUE)[[1]], 2)
    expect_identical(stored$resolved$parameters.d, "0.30000000000000004")
    expect_true("0.3333333333333333" %in% stored$resolved)
    expect_identical(stored$resolved$run.seed, "9007199254740991")
  })

  test_that(paste("patches and links may be frames, and their names stay text in the locale", locale), {
    withr::local_locale(LC_CTYPE = locale)
    names <- c("007", "NA", "=1+1", "'=x", "-3", "\u00c9tang, \"le grand\"", "#4", "a\\b")
    patches <- data.frame(name = names, stocked = 0:7 + 0.125, wet = TRUE)
    links <- data.frame(from = factor("007"), to = "NA")
    model <- deaths(
      habitat = list(kind = "patches", size = 1, patches = patches, links = links),
      species = list(A = list(initial = "stocked * wet", dispersal = list(rate = 1)))
    )
    table <- read_table(solve(model, set = list(d = 0), no_report = TRUE), "meanfield_patches")
    last <- table[table$time == 2, ]
    expect_setequal(last$patch, names)
    expect_equal(last$density[match(c("007", "#4"), last$patch)], c(0.125 * exp(-2), 6.125), tolerance = 1e-5)
  })
}

test_that("text finds files in the current folder, and a path in its own", {
  withr::local_dir(withr::local_tempdir())
  text <- c(
    "habitat = { kind = 'patches', size = 1, patches = 'ponds.csv' }",
    "species.A.initial = 'stocked'",
    "events.dies = 'A -> 0 @ 0'",
    "run.until = 1"
  )
  writeLines("name,stocked\na,3", "ponds.csv")
  dir.create("else where")
  writeLines("name,stocked\na,5", "else where/ponds.csv")
  writeLines(text, "else where/model.toml")
  expect_equal(final_density(solve(text, no_report = TRUE)), 3)
  expect_equal(final_density(solve("else where/model.toml", no_report = TRUE)), 5)
})

test_that("a series may have dates or times", {
  days <- as.Date("2024-01-01") + 0:2
  for (date in list(days, as.POSIXct(format(days), tz = "Etc/GMT-1"))) {
    series <- list(warmth = list(file = data.frame(date, warmth = c(9, 0.1, 0.3)), zero = days[2]))
    model <- deaths(series = series, events = list(dies = "A -> 0 @ warmth"))
    expect_equal(final_density(solve(model, no_report = TRUE)), 20 * exp(-0.4), tolerance = 1e-5)
  }
})

test_that("a run with a frame of draws can be added to", {
  folder <- withr::local_tempdir()
  draws <- list(uncertainty = data.frame(d = c(0.25, 1 / 3)))
  run(deaths(), set = draws, replicates = 10, out = folder, no_report = TRUE)
  run(deaths(), set = draws, replicates = 20, out = folder, no_report = TRUE)
  table <- read_table(compare(folder, no_report = TRUE), "draws")
  expect_identical(nrow(table), 20L)
  expect_setequal(table$value, c(0.25, 1 / 3))
})

test_that("a mistake in a frame names its row", {
  model <- deaths(habitat = list(kind = "patches", size = 1, patches = data.frame(name = c("a", "b", "a"))))
  expect_error(check(model), "habitat.patches, row 3: .* habitat.patches, row 1", class = "ibmigp_input_error")
})

test_that("a frame is refused as a parameter, with what to give instead", {
  model <- deaths(parameters = list(d = data.frame(stage = "adult", d = 0.1)))
  expect_error(check(model), "parameters.d is a data frame.*setNames", class = "ibmigp_input_error")
})
