# Writes r.json: the classic data sets that the tests use, and R's results on them.
# Run from this folder:  Rscript generate.R
# It needs survival, etm, cmprsk, timereg, npsurv, KMsurv, boot and jsonlite (Debian: r-cran-*).
# The data belongs to the authors credited in those packages, under the packages' licences.
suppressPackageStartupMessages({
  library(survival); library(etm); library(cmprsk); library(timereg); library(npsurv)
})
set.seed(1978)
data(reliability, package = "survival")
data(channing, package = "boot")
data(bcdeter, aids, package = "KMsurv")
data(sir.cont, package = "etm")
out <- list()

# One data frame for each group, at every `step`-th event time and the last.
by_group <- function(fit, columns, step = 1) {
  group <- if (is.null(fit$strata)) rep(1, length(fit$time)) else rep(seq_along(fit$strata), fit$strata)
  unname(lapply(split(which(fit$n.event > 0), group[fit$n.event > 0]), function(rows) {
    rows <- rows[unique(c(seq(1, length(rows), step), length(rows)))]
    lapply(c(list(time = fit$time, at_risk = fit$n.risk, events = fit$n.event), columns), `[`, rows)
  }))
}
hazard <- function(fit, ...) by_group(fit, list(estimate = fit$cumhaz, std_err = fit$std.chaz), ...)
survival <- function(fit, ...) {
  error <- if (isFALSE(fit$logse)) fit$std.err else fit$std.err * fit$surv
  by_group(fit, list(estimate = fit$surv, std_err = error, lower = fit$lower, upper = fit$upper), ...)
}

# ---- Survival data ----
sets <- list(
  lung = with(lung, data.frame(time, status = status - 1, group = sex)),
  aml = with(aml, data.frame(time, status, group = as.character(x))),
  veteran = with(veteran, data.frame(time, status, group = as.integer(celltype), stratum = trt)),
  channing = with(subset(channing, entry < exit),
                  data.frame(entry, time = exit, status = cens, group = as.character(sex)))
)
for (name in names(sets)) {
  d <- sets[[name]]
  f <- if (is.null(d$entry)) Surv(time, status) ~ group else Surv(entry, time, status) ~ group
  result <- list(
    data = d,
    discrete = hazard(survfit(f, d, ctype = 1)),
    continuous = hazard(survfit(f, d, ctype = 2))
  )
  if (is.null(d$entry)) {
    for (type in c("log", "log-log", "plain", "logit", "arcsin"))
      result$km[[type]] <- survival(survfit(f, d, conf.type = type), step = 4)
    result$fh <- survival(survfit(f, d, stype = 2, ctype = 2, conf.type = "log-log"), step = 4)
    result$quantile <- quantile(survfit(f, d, conf.type = "log-log"), c(0.21, 0.47, 0.73))
    tau <- min(tapply(d$time, d$group, max))
    means <- summary(survfit(f, d), rmean = tau)$table
    result$mean <- list(tau = tau, estimate = unname(means[, 5]), std_err = unname(means[, 6]))
    result$follow_up <- unname(quantile(survfit(Surv(time, 1 - status) ~ group, d), 0.5)$quantile[, 1])
    test <- survdiff(f, d)
    result$logrank <- list(plain = test$chisq, expected = test$exp, rho1 = survdiff(f, d, rho = 1)$chisq)
  }
  out[[name]] <- result
}
out$veteran$logrank$stratified <- survdiff(Surv(time, status) ~ group + strata(stratum), sets$veteran)$chisq
# The score test of the exact Cox model is the log-rank test, and allows delayed entry.
small <- transform(sets$channing, time = time + seq_along(time) / 1e4)
out$channing$untied_logrank <- coxph(Surv(entry, time, status) ~ group, small)$score

# ---- Robust variance ----
d <- transform(sets$lung, weight = round(runif(228, 0.2, 3), 2), id = sample(60, 228, TRUE))
fit <- survfit(Surv(time, status) ~ 1, d, weights = weight, robust = TRUE)
clustered <- survfit(Surv(time, status) ~ 1, d, weights = weight, cluster = id, robust = TRUE)
out$weighted <- list(
  data = d[c("weight", "id")], hazard = hazard(fit, 4), km = survival(fit, 4),
  clustered_hazard = hazard(clustered, 4), clustered_km = survival(clustered, 4)
)

# ---- Recurrent events ----
d <- with(cgd, data.frame(id, entry = tstart, time = tstop, status, group = as.character(treat)))
out$cgd <- list(data = d, robust = hazard(survfit(Surv(entry, time, status) ~ group, d, id = id, robust = TRUE)))
# survfit cannot take two events of one unit at one time, so the second comes a moment sooner.
d <- valveSeat[order(valveSeat$id, valveSeat$time, -valveSeat$status), ]
d$stop <- d$time - 1e-3 * duplicated(d[c("id", "time")], fromLast = TRUE)
d$start <- ave(d$stop, d$id, FUN = function(x) c(0, head(x, -1)))
fit <- survfit(Surv(start, stop, status) ~ 1, d, id = id, robust = TRUE)
out$valves <- list(data = valveSeat, robust = hazard(fit), moved = d[c("id", "start", "stop", "status")])

# ---- Competing risks ----
d <- with(mgus2, data.frame(time = ifelse(pstat == 1, ptime, futime),
                            cause = ifelse(pstat == 1, 1, 2 * death), group = as.character(sex)))
times <- c(1, 12, 60, 120, 240, 360)
fit <- summary(survfit(Surv(time, factor(cause)) ~ group, d), times = times)
out$mgus <- list(data = d, times = times, incidence = fit$pstate[, 2:3], hazard = fit$cumhaz)
allowed <- matrix(FALSE, 3, 3); allowed[1, 2:3] <- TRUE
out$mgus$etm_variance <- lapply(c("F", "M"), function(sex) {
  rows <- with(subset(d, group == sex), data.frame(id = seq_along(time), from = 0, time,
                                                   to = ifelse(cause == 0, "cens", cause)))
  fit <- etm(rows, c("0", "1", "2"), allowed, "cens", s = 0)
  list(trcov(fit, "0 1", times), trcov(fit, "0 2", times))
})
out$mgus$gray <- unname(with(d, cuminc(time, cause, group))$Tests[, "stat"])
d <- data.frame(time = ceiling(rexp(90) * 6), cause = sample(0:2, 90, TRUE), group = rep(1:3, 30))
out$gray <- list(data = d, plain = unname(with(d, cuminc(time, cause, group))$Tests[, "stat"]),
                 rho1 = unname(with(d, cuminc(time, cause, group, rho = 1))$Tests[, "stat"]))

# ---- A reversible three-state model ----
d <- sir.cont[order(sir.cont$id, sir.cont$time), c("id", "from", "to", "time")]
d$time <- d$time - 0.5 * duplicated(d[c("id", "time")], fromLast = TRUE)
allowed <- matrix(c(FALSE, TRUE, TRUE, TRUE, FALSE, TRUE, FALSE, FALSE, FALSE), 3, byrow = TRUE)
fit <- etm(d, c("0", "1", "2"), allowed, "cens", s = 0)
times <- c(2, 5, 10, 30, 60, 100)
out$icu <- list(data = transform(d, to = as.character(to)), times = times)
for (start in 0:1) out$icu$etm[[start + 1]] <- lapply(paste(start, 0:2), function(move)
  list(estimate = trprob(fit, move, times), variance = trcov(fit, move, times)))
d$entry <- ave(d$time, d$id, FUN = function(x) c(0, head(x, -1)))
fit <- survfit(Surv(entry, time, factor(to, c("cens", 0:2))) ~ 1, d, id = id, istate = factor(from, 0:2))
out$icu$observed_start <- summary(fit, times = times)$pstate
out$icu$hazard <- list(moves = colnames(fit$cumhaz), states = fit$states, values = summary(fit, times = times)$cumhaz)

# ---- Relative mortality with constant rates ----
d <- data.frame(time = rexp(80, 0.2), status = rbinom(80, 1, 0.7), sex = rep(1:2, 40))
d$mu <- c(0.05, 0.02)[d$sex]
fit <- aalen(Surv(time, status) ~ -1 + mu, d, weights = 1 / d$mu, robust = 0, n.sim = 0)
out$relative <- list(data = d, time = fit$cum[-1, 1], estimate = fit$cum[-1, 2])

# ---- Interval censoring ----
masses <- function(d) {
  fit <- npsurv(cbind(d$left, ifelse(is.na(d$right), Inf, d$right)), tol = 1e-13, maxit = 1000)
  list(data = d, right = fit$f$right, mass = fit$f$p, log_likelihood = fit$ll)
}
out$cosmesis <- lapply(1:2, function(k) masses(with(subset(bcdeter, treat == k), data.frame(left = lower, right = upper))))
event <- rweibull(300, 1.5); first <- round(runif(300, 0, 1.2), 2); second <- first + round(runif(300, 0.1, 1), 2)
d <- data.frame(left = ifelse(event <= first, 0, ifelse(event <= second, first, second)),
                right = ifelse(event <= first, first, ifelse(event <= second, second, NA)))
d[1:40, ] <- round(event[1:40], 3)
out$inspections <- masses(round(d, 3))
# Right truncation is delayed entry in reversed time. Only cases by year 8 are seen; times are
# in quarters, so entry an eighth early keeps a case at the limit at risk.
d <- with(aids, data.frame(time = induct, limit = 8 - infect))
fit <- survfit(Surv(10 - limit - 0.125, 10 - time, rep(1, nrow(d))) ~ 1, d)
out$aids <- list(data = d, time = 10 - fit$time, below = fit$surv)

jsonlite::write_json(out, "r.json", dataframe = "columns", digits = I(15), na = "null", auto_unbox = TRUE)
