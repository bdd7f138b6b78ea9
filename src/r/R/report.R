#' Open the report in a browser
#'
#' @inheritParams read_table
#' @return The path of the page, invisibly.
#' @examplesIf interactive()
#' open_report(run("lattice-gas"))
#' @export
open_report <- function(x) {
  results <- open_results(x)
  page <- file.path(results$folder, "report.html")
  if (!file.exists(page)) {
    stop_command("These results have no report. Run the study to its end, without no_report.")
  }
  if (!is.null(attr(results, "hold"))) {
    # The folder may be gone before the browser has started.
    copy <- tempfile("ibmigp-report-", fileext = ".html")
    file.copy(page, copy)
    page <- copy
  }
  utils::browseURL(page)
  invisible(page)
}

# The frame keeps the page's styles and the notebook's apart. NULL if there is no report.
report_frame <- function(obj, ...) {
  page <- file.path(obj$folder, "report.html")
  if (!file.exists(page)) {
    return(NULL)
  }
  # Without a base of its own, the page's links to its sections would lead to the notebook.
  source <- sub(">", "><base href=\"about:srcdoc\">", read_utf8(page), fixed = TRUE)
  # The line ends go too, so that Markdown sees one tag.
  for (sign in c("&", "\"", "<", ">", "\n")) {
    source <- gsub(sign, paste0("&#", utf8ToInt(sign), ";"), source, fixed = TRUE)
  }
  paste0(
    "<iframe title=\"Report\" sandbox=\"allow-scripts\" style=\"width: 100%; height: 700px; border: 0\" srcdoc=\"",
    source, "\"></iframe>"
  )
}

#' @rawNamespace S3method(repr::repr_html, ibmigp_results, report_frame)
#' @rawNamespace S3method(knitr::knit_print, ibmigp_results, knit_report)
NULL

knit_report <- function(x, ...) {
  frame <- if (knitr::is_html_output(excludes = c("markdown", "gfm", "epub"))) report_frame(x)
  if (is.null(frame)) print(x) else knitr::asis_output(paste0("\n```{=html}\n", frame, "\n```\n"))
}
