# Runs irace 3.5 or 4.x for irace.py, which runs the trials.
#
# All input is data: files with fixed names in the working folder, and a line of costs on stdin for each step.
# Our own lines on stdout start with "@bcp", and text in them is written in hexadecimal. The others are irace's.

say <- function(...) cat("\n", paste("@bcp", ..., collapse = "\n"), "\n", sep = "")
hex <- function(text) paste0("x", paste(charToRaw(paste(text, collapse = " ")), collapse = ""))

# R ends by itself only after an error, or if its caller was killed. Then nobody else may be left to remove the folder.
folder <- getwd()
remove_folder <- function(...) if (startsWith(basename(folder), "bcp-irace-")) unlink(folder, recursive = TRUE)
invisible(reg.finalizer(globalenv(), remove_folder, onexit = TRUE))

if (!requireNamespace("irace", quietly = TRUE)) {
  say("missing")
  quit(status = 1)
}
suppressMessages(library(irace))
is_version_4 <- packageVersion("irace") >= "4.0"
input <- file("stdin", open = "r")

domains_of <- function(parameters) if (is_version_4) parameters$domains else parameters$domain
is_active <- function(name, values, parameters) isTRUE(eval(parameters$conditions[[name]], values))

describe <- function(parameters) {
  domains <- domains_of(parameters)
  for (name in parameters$names) {
    transform <- if (is_version_4) parameters$get(name)$transform else parameters$transform[[name]]
    condition <- parameters$conditions[[name]]
    condition <- if (isTRUE(condition)) "" else as.character(condition)
    domain <- paste(vapply(as.character(domains[[name]]), hex, ""), collapse = " ")
    say("range", hex(name), parameters$types[[name]], hex(transform[1]), hex(condition), domain)
  }
}

# One word for each parameter: its value, or NA if it is inactive.
as_words <- function(configuration, parameters) {
  values <- as.list(configuration)[parameters$names]
  word <- function(name) {
    value <- values[[name]]
    if (!is.na(value)) return(hex(if (is.character(value)) value else sprintf("%.15g", as.numeric(value))))
    if (is_active(name, values, parameters)) {
      stop("it gave no value for ", name, ", though that parameter is active. Tune into a new folder; if that does ",
           "not help, give ", name, " the type c or a range of plain numbers.")
    }
    "NA"
  }
  paste(vapply(parameters$names, word, ""), collapse = " ")
}

check_sections <- function() {
  sections <- grep("^\\s*\\[(global|forbidden)\\]", readLines("parameters.txt"), value = TRUE)
  if (!is_version_4 && length(sections)) {
    stop("the section ", sub("\\].*", "]", trimws(sections[1])), " needs irace 4, and this is ", packageVersion("irace"),
         ". Install irace 4, or use `digits` of `tuning` for [global], and `scenario: {forbiddenFile: FILE}` for ",
         "[forbidden].")
  }
}

# A range such as (1, "size") has no bounds while `size` is inactive. irace then fails, or leaves the value out.
# Whether two conditions allow that cannot be read off their text, so this tries random settings.
check_dependent_ranges <- function(parameters) {
  domains <- domains_of(parameters)
  if (!any(vapply(domains, is.expression, NA))) return()
  set.seed(1)
  for (attempt in 1:1000) {
    values <- list()
    for (name in names(sort(parameters$hierarchy))) {
      values[[name]] <- NA
      if (!is_active(name, values, parameters)) next
      domain <- domains[[name]]
      inactive <- if (is.expression(domain)) names(Filter(is.na, values[all.vars(domain)]))
      if (length(inactive)) {
        stop("the range of ", name, " depends on ", inactive[1], ", which can be inactive while ", name,
             " is active. Add the condition of ", inactive[1], " to that of ", name, ".")
      }
      values[[name]] <- random_value(parameters$types[[name]], sapply(domain, eval, values))
    }
  }
}

random_value <- function(type, domain) {
  if (type %in% c("c", "o")) return(domain[[sample.int(length(domain), 1)]])
  value <- domain[[1]] + runif(1) * (domain[[2]] - domain[[1]])
  if (type == "i") round(value) else value
}

# After the first iteration, irace 4 never draws an ordinal's last value. And it draws none at all for the child of a
# setting in which the ordinal was inactive (its bug 94). Its way with integers has neither fault, so draw the index so.
mend_ordinals <- function() {
  draw <- get0("sample_model.ParamOrd", asNamespace("irace"))
  if (is.null(draw)) return()
  is_drawn <- function(mean) "last" %in% suppressWarnings(draw(list(domain = c("first", "last")), 200, c(1, mean)))
  if (is_drawn(2) && is_drawn(NA)) return()
  draw_integer <- get("sample_model.ParamInt", asNamespace("irace"))
  mended <- function(param, n, model, domain = param[["domain"]]) {
    domain[draw_integer(list(transform = ""), n, model, c(1L, length(domain)))]
  }
  assignInNamespace("sample_model.ParamOrd", mended, "irace")
}

# irace 4 ends with a last race among its elites. If there is only one setting to run in it, irace either returns the
# elites' ids in place of their table, or fails to count up to it. The elites in its log are then the result.
race_4 <- function(scenario) {
  tryCatch(irace(scenario), error = function(error) {
    if (!identical(conditionCall(error)[[1]], quote(seq.int))) stop(error)
    log <- read_logfile("irace.Rdata")
    if (log$state$completed == "Incomplete") stop(error)
    log$allElites[[length(log$allElites)]]
  })
}

as_table <- function(elites) {
  if (is.data.frame(elites)) return(elites)
  configurations <- as.data.frame(read_logfile("irace.Rdata")$allConfigurations)
  configurations[match(elites, configurations$.ID.), , drop = FALSE]
}

read_line <- function() {
  line <- readLines(input, n = 1)
  if (length(line) == 0) quit(status = 1)  # our caller is gone
  line
}

# Each line of options.txt has the name of one of irace's options, a space, and its value.
users_options <- function() {
  lines <- readLines("options.txt", encoding = "UTF-8")
  names <- sub(" .*", "", lines)
  for (name in setdiff(names, irace:::.irace.params.def$name)) {
    advice <- if (name == "forbiddenFile") " Put its lines under [forbidden] at the end of the parameter file."
    stop("irace ", packageVersion("irace"), " has no option ", name, ".", advice)
  }
  setNames(lapply(sub("^[^ ]* ", "", lines), type.convert, as.is = TRUE), names)
}

checked_scenario <- function(parameters, budget, seed, digits) {
  run_step <- function(experiments, ...) {
    lines <- vapply(experiments, function(experiment) {
      instance <- if (is_version_4) experiment$id_instance else experiment$id.instance
      paste(instance, experiment$seed, as_words(experiment$configuration, parameters))
    }, "")
    say("trial", lines)
    say("step")
    flush(stdout())
    costs <- as.numeric(strsplit(read_line(), " ", fixed = TRUE)[[1]])
    lapply(costs, function(cost) list(cost = cost, time = NA_real_))
  }
  scenario <- list(
    instances = readLines("instances.txt", encoding = "UTF-8"),
    maxExperiments = budget,
    seed = seed,
    logFile = file.path(getwd(), "irace.Rdata"),
    targetRunner = function(experiment, scenario) stop("bcp runs the trials"),
    targetRunnerParallel = run_step
  )
  of_this_version <- if (is_version_4) list(parameters = parameters) else list(digits = digits)
  checkScenario(c(scenario, of_this_version, users_options()))
}

say_settings <- function(kind, settings, parameters) {
  for (row in seq_len(nrow(settings))) say(kind, as_words(as.data.frame(settings)[row, , drop = FALSE], parameters))
}

# irace rounds the bounds of real ranges too, so 0.00001 would become 0. This gives it the digits that they need.
enough_digits <- function(digits) {
  exact <- readParameters("parameters.txt", digits = 15L)
  bounds <- c(0, unlist(Filter(is.numeric, domains_of(exact)[exact$types == "r"])))
  while (digits < 15L && any(abs(round(bounds, digits) - bounds) > 1e-12 * abs(bounds))) digits <- digits + 1L
  digits
}

main <- function() {
  numbers <- scan("numbers.txt", quiet = TRUE)
  budget <- as.integer(numbers[1])
  seed <- as.integer(numbers[2])
  check_sections()
  digits <- enough_digits(as.integer(numbers[3]))
  parameters <- readParameters("parameters.txt", digits = digits)
  check_dependent_ranges(parameters)
  describe(parameters)
  say("version", as.character(packageVersion("irace")))
  flush(stdout())
  if (read_line() == "mend ordinals") mend_ordinals()  # any line says that instances.txt is there
  scenario <- checked_scenario(parameters, budget, seed, digits)
  if (file.exists("configurationsFile.txt")) {
    say_settings("start", readConfigurationsFile("configurationsFile.txt", parameters), parameters)
  }
  say("begun")
  elites <- if (is_version_4) race_4(scenario) else irace(scenario, parameters)
  say_settings("elite", as_table(elites), parameters)
  say("done")
  flush(stdout())
  read_line()  # the caller still wants the logs
}

tryCatch(main(), error = function(error) {
  say("error", hex(conditionMessage(error)))
  quit(status = 1)
})
