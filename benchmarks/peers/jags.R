# One chain of a JAGS model. Usage: Rscript jags.R job.json result.json
suppressMessages({library(rjags); library(jsonlite)})
files <- commandArgs(trailingOnly = TRUE)
job <- fromJSON(files[1])
for (module in job$modules) load.module(module, quiet = TRUE)
inits <- c(job$inits, list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = job$seed))
model <- jags.model(job$model, job$data, inits, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  update(model, job$warmup, progress.bar = "none")
  adapt(model, 0, end.adaptation = TRUE)
  draws <- jags.samples(model, job$monitor, job$draws, progress.bar = "none")
})[["elapsed"]]
table <- do.call(cbind, lapply(job$monitor, function(name) t(matrix(draws[[name]], ncol = job$draws))))
write_json(list(draws = table, seconds = seconds), files[2], digits = 8, auto_unbox = TRUE)
