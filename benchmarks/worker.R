# Time one R side: `Rscript worker.R SIDE TASK FOLDER`. The twin of worker.py.
# Every call returns one column of coefficients per fit, the intercept first.

args <- commandArgs(trailingOnly = TRUE)
side <- args[1]
task <- args[2]
folder <- args[3]

package <- sub(" .*", "", side)
if (!nzchar(system.file(package = package))) quit(status = 3)
suppressMessages(library(package, character.only = TRUE))

read <- function(name) {
  file <- file.path(folder, name)
  readBin(file, "double", file.size(file) / 8)
}
y <- read("y")
design <- matrix(read("x"), nrow = length(y), byrow = TRUE)
x <- design[, -1]
groups <- as.integer(read("groups")) + 1L
q <- read("levels")
alphas <- read("alphas")

stacked <- function(fit) rbind(as.vector(fit$b0), as.matrix(fit$beta))

# conquer returns its path in rising order of alpha.
conquer_path <- function(...) conquer.reg(x, y, alphas, q, ...)$coeff[, rev(seq_along(alphas))]

gpqr_path <- function(method) {
  stacked(GPQR(x, y, groups, method, "f1", lambda = alphas, taux = q, delta = 1, eps = 1e-8))
}

run <- function() switch(paste0(side, ": ", task),
  "quantreg: fit with bse" = coef(summary(rq(y ~ x, q, method = "fn"), se = "ker"))[, 1],
  "quantreg: fit" = rq.fit.pfn(design, y, q)$coefficients,
  "quantreg: 99 quantiles" = rq.fit.pfnb(design, y, q)$coefficients,
  "hdqr: lasso" = stacked(hdqr(x, y, q, lambda = alphas, standardize = FALSE)),
  "hqreg: lasso" = hqreg_raw(x, y, "quantile", tau = q, lambda = alphas)$beta,
  "conquer: smoothed lasso" = conquer_path(),
  # Its default weight for the first group counts the intercept as a member.
  "conquer: group lasso" =
    conquer_path(penalty = "group", group = groups, weights = sqrt(tabulate(groups))),
  "hrqglas: group lasso" = as.matrix(
    hrq_glasso(x, y, groups, q, alphas, scalex = FALSE, lambda.discard = FALSE)$beta
  ),
  "GPQR: Huber group lasso" = gpqr_path("GLasso"),
  "GPQR: Huber group MCP" = gpqr_path("GMcp"),
  "GPER: expectile group lasso" = stacked(gper(x, y, groups, q, lambda = alphas)),
  "GPER: coupled group lasso" = {
    fit <- cogper(x, y, group = groups, tau = q, lambda = alphas)
    rbind(stacked(fit), as.vector(fit$t0), as.matrix(fit$phi))
  },
  "cqrReg mm: composite" = with(cqr.mm(x, y, q), c(b, beta)),
  "cqrReg ip: composite" = with(cqr.ip(x, y, q), c(intercepts, beta)),
  "cqrReg admm: composite" = with(cqr.admm(x, y, q), c(b, beta)),
  "qrcm: QRCM with bse" = t(iqr(y ~ x, ~ slp(p, 3))$coefficients),
  "qrcm: QRCM gof" = {
    fit <- iqr(y ~ x, ~ slp(p, 3))
    test.fit(fit, R = 100)
    t(fit$coefficients)
  },
  "qrcmNP: QRCM lasso" = {
    fit <- piqr(y ~ x, ~ slp(p, 3), nlambda = 70, lambda.min.ratio = 1e-4, display = FALSE)
    t(tail(fit$coefficients, 1)[[1]])
  },
  "glmnet: multinomial lasso" = glmnet(x, y, "multinomial", lambda = alphas, standardize = FALSE),
  stop("no such side and task")
)

# Packages are compiled already; this keeps R from compiling `run` inside a timed call.
invisible(compiler::enableJIT(0))
set.seed(0)
best <- Inf
for (attempt in 1:3) {
  start <- Sys.time()
  params <- run()
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
  if (best > 5) break
}
# glmnet's coefficients are sparse, and it is not charged for making them dense.
if (package == "glmnet") params <- as.matrix(do.call(rbind, coef(params)))
writeBin(c(best, as.vector(params)), file.path(folder, "result"))
