# Times bnlearn on a table drawn from a network, in seconds of processor time. Prints one JSON object.
#   Rscript peers/bnlearn.R NETWORK.bif TABLE.csv METHOD...
# A method is fit, or one of bnlearn's searches, such as hc or pc.stable. Each has its defaults.
suppressMessages(library(bnlearn))
args <- commandArgs(TRUE)
truth <- read.bif(args[1])
dag <- bn.net(truth)
cpu <- function(work) sum(system.time(work)[c("user.self", "sys.self")])

answers <- list(read = list(seconds = cpu(data <- read.csv(args[2], colClasses = "factor", na.strings = "")[nodes(dag)])))
for (method in args[-(1:2)]) {
  if (method == "fit") {
    seconds <- cpu(fitted <- bn.fit(dag, data))
    answers$fit <- list(seconds = seconds, log_likelihood = as.numeric(logLik(fitted, data)))
  } else {
    seconds <- cpu(found <- suppressWarnings(get(method)(data)))
    class <- cpdag(found)
    answers[[method]] <- list(seconds = seconds, directed = directed.arcs(class), undirected = undirected.arcs(class))
    if (directed(found)) answers[[method]]$score <- score(found, data)
  }
}
cat(jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA), "\n")
