# irace as it comes, with a target runner that is a program, and two calls at a time.
# Usage: Rscript plain_irace.R TARGET_RUNNER PARAMETER_FILE BUDGET INSTANCE_FOLDER
given <- commandArgs(trailingOnly = TRUE)
writeLines("", "scenario.txt")  # irace 3.5 wants one, even if the command line says it all
irace::irace.cmdline(c(
  "--target-runner", given[1], "--parameter-file", given[2], "--max-experiments", given[3],
  "--train-instances-dir", given[4], "--parallel", "2", "--seed", "1", "--log-file", "plain.Rdata"
))
