# Prints MSEtool's version and its seconds for a replicate-year, on one core.
# The stock is short-lived like hake. Sampling of ages and lengths, which the rule never reads, is
# cut to almost nothing, and only the projection is timed.
suppressMessages(library(MSEtool))
replicates <- 200
years <- 30

model <- MSEtool::testOM
settings <- list(
  nsim = replicates, proyears = years, nyears = 60, interval = 1, reps = 1, seed = 1, maxage = 8,
  M = c(0.35, 0.45), h = c(0.6, 0.8), D = c(0.2, 0.4), Perr = c(0.3, 0.5),
  Linf = c(90, 100), K = c(0.13, 0.16), t0 = c(-0.3, -0.2), L50 = c(30, 35), L50_95 = c(8, 10)
)
for (name in c("Msd", "Ksd", "Linfsd")) settings[[name]] <- c(0, 0)
for (name in c("CAA_nsamp", "CAA_ESS", "CAL_nsamp", "CAL_ESS")) settings[[name]] <- c(10, 10)
for (name in names(settings)) slot(model, name) <- settings[[name]]
edges <- seq(0, 130, length.out = 11)
model@cpars$CAL_bins <- edges
model@cpars$CAL_binsmid <- head(edges, -1) + diff(edges) / 2

follow_index <- structure(function(x, Data, reps = 1, ...) {
  start <- 56:60
  change <- mean(tail(Data@Ind[x, ], 3)) / mean(Data@Ind[x, start])
  advice <- new("Rec")
  advice@TAC <- 0.8 * mean(Data@Cat[x, start]) * min(change, 1.5)
  advice
}, class = "MP")

history <- Simulate(model, parallel = FALSE, silent = TRUE)
seconds <- replicate(2, {
  taken <- system.time(
    futures <- Project(history, "follow_index", parallel = FALSE, silent = TRUE, checkMPs = FALSE)
  )
  stopifnot(is.finite(futures@SSB), is.finite(futures@TAC))
  taken[["elapsed"]]
})
cat(format(packageVersion("MSEtool")), min(seconds) / (replicates * years), "\n")
