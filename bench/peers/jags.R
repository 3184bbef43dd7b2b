# Times JAGS on a folder with model.jags and data.json, and prints one JSON object.
#   Rscript peers/jags.R FOLDER WARMUP DRAWS NAME...
# It runs with and without the glm module's block samplers, and reports the better. The time is the
# processor's, for the kept draws alone.
# Debian packages: jags r-cran-rjags r-cran-posterior r-cran-jsonlite
args <- commandArgs(TRUE)
suppressMessages(library(rjags))

run <- function() {
  seeds <- lapply(1:4, function(i) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
  model <- jags.model(file.path(args[1], "model.jags"), jsonlite::fromJSON(file.path(args[1], "data.json")), seeds,
    n.chains = 4, quiet = TRUE)
  update(model, as.integer(args[2]), progress.bar = "none")
  time <- system.time(kept <- jags.samples(model, args[-(1:3)], as.integer(args[3]), progress.bar = "none"))
  chains <- unlist(lapply(kept, function(x) asplit(unclass(x), 1)), recursive = FALSE)
  list(seconds = time[["user.self"]] + time[["sys.self"]], least_ess = min(sapply(chains, posterior::ess_bulk)),
    means = lapply(chains, mean), glm = "glm" %in% list.modules())
}

plain <- run()
load.module("glm", quiet = TRUE)
blocked <- run()
rate <- function(x) x$least_ess / x$seconds
cat(jsonlite::toJSON(if (rate(blocked) > rate(plain)) blocked else plain, auto_unbox = TRUE, digits = 8), "\n")
