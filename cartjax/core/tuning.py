"""The tuning constants of the fit and of the posterior sampler; docs/model.md has the algorithms.

Most were found by trial, and their comments say what a change would trade. Distances from the
maximum are in standard errors. A pair is a lower and an upper limit.
"""

# Sweeps between two evaluations of the Hessian, which costs more than the score and varies less.
ROUND = 8
REFERENCE_TOL = 0.05  # the default `tol`, for which the lengths below were chosen

# The fit's default `max_sweeps`
FIT_WORK = 1.5e8  # rows times sweeps: about a minute where they are slow, with long latent runs
# A slow fit of m observed values gets 300·m² sweeps, since with a small m it seldom has a maximum.
CAP_PER_OBSERVED_SQUARED, CAP_RANGE = 300, (30_000, 600_000)
MIN_CAP = 1000  # enough for an ordinary series, however long it is
MIN_CAP_SCALING = 0.5  # the cap follows 1/tol², but a loose `tol` takes no more than half away
MAX_CAP = 1e9  # sweeps are counted in 32 bits
# What a row costs in a sweep, where an AR(1) with up to 8 columns costs 1. These were fitted to
# timings. c further columns add c/32 for the score and (c/75)² for its curvature.
USUAL_COLUMNS, SCORE_COLUMNS, CURVATURE_COLUMNS = 8, 32, 75
# r random coefficients add 2(r² − 1) for their cross products, and each group costs r³ rows.
CROSS_PRODUCT_COST = 2

# The fit's warm-up
STARTING_NU = 4.0  # a lower one discounts outliers more at first, but suits normal data less
# EM slows as the latent share s of the rows grows, so the warm-up takes 0.7·6/(1 − s)^1.5
# iterations, within this range. A longer one costs sweeps, and starts Newton's method closer.
WARM_UP_RANGE, WARM_UP_FACTOR, WARM_UP_POWER = (6, 60), 0.7, 1.5
WARM_UP_CAP_DIVISOR = 2  # half of `max_sweeps` is left for Newton's method
SETTLED_SCALE = 0.1  # while an iteration changes log σ² by more, the warm-up goes on
# In the first 4 iterations, a row with a lag of z > 6 scales has the weight (6/z)⁴. The t discounts
# a large innovation but not a large lag, which would hold φ near zero.
ROBUST_ITERATIONS, OUTLYING_LAG, LEVERAGE_POWER = 4, 6.0, 4
# Above this latent share the warm-up leaves ν alone: the latent rows start at their limits, and a
# scale that is still too small would be taken for heavy tails.
MOSTLY_LATENT = 0.5
MAX_INV_NU_STEP = 0.2  # in one iteration; a longer step is quicker, but can overshoot
MAX_GRID_CELLS = 2**19  # a larger grid search takes one point at a time, to save memory

# Newton steps
# Monte Carlo errors by which an eigenvalue or a slope must clear its threshold to be believed.
SIGNIFICANT = 2.0
PADDING_EIGENVALUE = 1e9  # far above any real one, so that it sorts last
# A direction is weakly identified if this share of it lies in coordinates that may be.
WEAK_SHARE = 0.9
# A floor overstates an eigenvalue, so the standard errors that place the probes use a quarter.
FLOOR_DISCOUNT = 4
# The trust region: its largest radius, and its growth after each step that did not overshoot.
# Larger values need fewer steps where the likelihood is quadratic, and overshoot where it is not.
MAX_RADIUS, RADIUS_GROWTH = 0.5, 1.5
# A step overshot if the slope along it came back reversed and at least half as steep. The radius is
# then half of that step.
OVERSHOOT_SLOPE, RADIUS_SHRINKAGE = 2, 2
# With 1/ν above this, outliers make the likelihood fall steeply as the noise vanishes. So a step,
# or a probe, may remove only these shares of the noise.
HEAVY_TAILS, MAX_NOISE_LOST_IN_STEP, MAX_NOISE_LOST_AT_PROBE = 1 / 30, 0.6, 0.35
# A step with a lower slope is exempt: one outlier in the noise gives it a slope of ν/2 or more.
HARMLESS_SLOPE = 0.25
# A step discards the sweeps so far. It is taken if it is this many times its Monte Carlo error.
STEP_SIGNIFICANCE = 2.0
# While that error is over 2·tol there are few sweeps to lose, and 0.75 of the final tolerance is
# distance enough for a step.
ROUGH_ERROR, ROUGH_STEP_SHARE = 2, 0.75
# After a step, the first checkpoint comes after half as many sweeps as the last did. Many steps
# suggest a slow chain, so the least number of sweeps also doubles every 8 steps.
RESTART_DIVISOR, STEPS_PER_DOUBLING = 2, 8
# The chains catch up with a new theta during 2 discarded sweeps, plus a quarter of those kept.
MIN_BURN_IN, BURN_IN_DIVISOR = 2, 4
# Within 0.8 of the maximum, the next checkpoint is at 1.1 times the sweeps that the error seems to
# need, or after a step at 0.8 times, within this range of growth. Less growth wastes fewer sweeps
# at the end, but decides more often.
CLOSE_DISTANCE, SHARE_OF_NEEDED, SHARE_AFTER_A_STEP = 0.8, 1.1, 0.8
CHECKPOINT_GROWTH = 1.3, 2.2

# When a fit ends
# The last step is at most 0.2 long, kept between 2.5·tol and 4·tol. A shorter one would be lost in
# its Monte Carlo error, and a longer one relies on the likelihood being quadratic.
LAST_STEP, LAST_STEP_IN_TOLS = 0.2, (2.5, 4)
# It is also at most 3 Monte Carlo errors long, or √(n/2,000) of that limit if that is more.
LAST_STEP_IN_ERRORS, QUADRATIC_ROWS = 3, 2000
STEP_MISS = 5  # a last step of length s misses by about 5·s²/√n, which `mcse` includes
EXACT_LAST_STEP = 10  # times √ε, where nothing is drawn and only rounding limits the precision
# Many sweeps are costly to repeat, so the rule relaxes by a `leniency` of tol·√(work / 5). That
# multiplies the error allowed in the standard errors, and the last step, within these ranges.
LENIENCY_WORK, LENIENCY_RANGE, LAST_STEP_LENIENCY = 5, (0.5, 2), (1, 1.5)
FINAL_LENIENCY = 4  # for the last set of probes under the cap, where the alternative is to fail
NU_BSE_LENIENCY = 2  # ν's standard error grows as ν², so the error of ν outweighs a finer one
# The score's error counts 1 + 0.6/ν times where the longest latent run has 8 rows, and once up to
# 4 rows. Over simulated series with such runs, that matches the spread between seeds.
MARGIN_PER_INV_NU, SLOW_RUNS = 0.6, (4, 8)
MIN_FINAL_SWEEPS = 14  # fewer would end sooner, on a less reliable estimate of the error
MAX_EXACT_STEPS = 300  # the cap where nothing is drawn, and so a step is only one sweep
COLLAPSE_DROP = 16.0  # a fall in log σ² since the warm-up that shows that there is no maximum

# The information by differences of the score
# Differences need a further compilation, so they begin only after 2,000 sweeps. That number follows
# 1/tol², up to twice the default `tol`.
DIFFERENCES_AFTER, DIFFERENCES_MAX_TOL_RATIO = 2000, 2
DIFFERENCES_ERROR_RATIO = 3  # they help only if the standard errors lag the estimates by so much
DIFFERENCES_CAP_DIVISOR = 3  # they begin only in the first third of `max_sweeps`, to have room
# A probe is half a standard error away, and at most 0.3 in any coordinate but β's. A wider pair has
# less Monte Carlo error, and more bias.
PROBE_OFFSET, MAX_PROBE_OFFSET = 0.5, 0.3
MAX_STEP_IN_SPANS = 4.0  # of a pair of probes; a longer step extrapolates their slope further
# Within 2 final tolerances or 4 Monte Carlo errors of the maximum, only precision is lacking. The
# next probes then get the sweeps that it needs, with a margin of 1.2, within this range of growth.
CLOSE_IN_TOLERANCES, CLOSE_IN_ERRORS, PROBE_MARGIN, PROBE_GROWTH = 2, 4, 1.2, (1.3, 4.0)
PROBE_OVERHEAD = 1.25  # a set of probes costs this many times its kept sweeps, with its burn-in
PROBE_ROOM = 3  # a set that would take over a third of the sweeps that are left takes them all

# The posterior sampler
CHAINS = 4  # R-hat compares them; more would each need a warm-up
MAX_RHAT = 1.01  # as Vehtari and others (2021) advise
MIN_CAPACITY = 1024  # draws kept of each chain: enough for the default `ess`
# The default `max_sweeps` is about half a minute's work, in rows times sweeps, within this range.
# It grows in proportion to an `ess` above the default.
SAMPLER_WORK, SAMPLER_CAP_RANGE, REFERENCE_ESS = 2e7, (5000, 100_000), 1000
# Beyond 8 columns, c more add c/16 of a row's cost for the filter and (c/40)² for their products.
FILTERED_COLUMNS, GRAM_COLUMNS = 16, 40
# A robust fit can pass through nearly all of a few observed values. Its scale is kept above this
# share of that of least squares, so that the posterior stays within the range of float32.
LEAST_SCALE = 1e-3
START_SPREAD = 0.5  # of the first means, in scales; more would test mixing, but warm up slower
# The warm-up has 3 windows, each twice as long as the last. The first has 16 sweeps, and up to 10
# times as many if most rows are latent. Longer windows cost sweeps, and fit the proposals better.
WINDOWS, FIRST_WINDOW, MAX_SLOWNESS = 3, 16, 10
NARROW_INTERVAL = 1.0  # in scales; a row in a narrower one does not count as latent for that
EASY_DIFFICULTY = 2  # the windows also grow in proportion to a process's `difficulty` above this
# Candidates are a step of at least 0.6 away, where 1 is an independent draw. In the first 2 windows
# a step may be as short as 1/√n, since the proposals are still nearly as wide as the prior.
MIN_STEP, SHORT_STEP_WINDOWS = 0.6, 2
CANDIDATES = 4  # a Kalman pass costs little more for four than for one
REFERENCE_DF = 4  # of the proposals' t; heavier tails are safer, and are accepted less often
REFERENCE_SCALE = 1.5  # that t's first scale, at which it is about as wide as the logistic prior
# A refitted t has 8 imaginary draws for each coordinate, with a quarter of the old covariance, so
# that a short window cannot collapse it.
PRIOR_DRAWS, PRIOR_SHRINKAGE = 8, 4
# ν also moves among 8 candidates, about 0.7/√n apart in 1/ν. More cost time, and move it further.
NU_CANDIDATES, NU_SPACING = 8, 0.7
# The depths of the censored rows move among 8 candidates, about 0.6 of their rough SD apart. Each
# end of the part that moves is that of the record with odds of 2 to 1. A limit over 3 scales on the
# other side of the preliminary fit is left out.
DEPTH_CANDIDATES, DEPTH_SPACING, WHOLE_RECORD_ODDS, FAR_LIMIT = 8, 0.6, 2.0, 3.0
PRIOR_CUT = 2.5  # the prior ends at logits of ±log(ε)/2.5, well before a quantile rounds to 1
# The draws are first tested after ess/2 sweeps, and at least 200. Fewer would be a noisier test.
FIRST_RUN_DIVISOR, MIN_FIRST_RUN = 2, 200
# A run that falls short grows by what the effective size needs, with a margin, within this range.
# R-hat is noisy, so only a low power of its excess counts.
ESS_MARGIN, RUN_GROWTH, RHAT_POWER = 1.05, (1.15, 2.5), 0.4
# Above this R-hat the draws so far are discarded as more warm-up, and the run is tripled.
UNMIXED_RHAT, UNMIXED_GROWTH = 1.2, 3
POOL_ROUNDS = 2  # in a turn of a pool; more would copy less, and leave lanes idle for longer
COLLAPSED_LOG_SIGMA2 = -30.0  # on the standardised scale; it shows that there is no posterior

# A trend that bends
# With the record as [0, 1], white noise of this intensity gives a curve whose mean square about its
# own straight line is 1.
CURVE_INTENSITY = 420
# Each draw of the curve is kept at so many rows, and its prior fills in between them. Where they
# are evenly spread, that leaves open under 1% of the curve's usual departure from a line.
CURVE_KNOTS = 48

# Sweeps in float32, whose rounding error is about 1e-7 of each number
FLOAT32_SHARE_OF_TOL = 0.05  # the most that rounding may move a fit's estimates
FLOAT32_ROWS = 2048  # of a sampler, the error of whose log-likelihood is here about 0.001
# What is left after a subtraction, such as the noise, is at least 1/300 of what was subtracted.
FLOAT32_RANGE = 300.0
FLOAT32_LARGEST = 1e6  # of a bound, in scales; a square of its square must not overflow

# How many chains of one series are taken together
# Rows times chains in a sweep; more outgrow the processor's cache. A long series still takes 2
# chains at once, since each turn reads again the arrays that all the chains share.
CELLS_AT_ONCE, FEWEST_AT_ONCE = 2**18, 2
# From this many rows, one chain fills the vectors by itself. The gain was timed at 4,096 rows, and
# the best place for the threshold was not sought.
ROWS_THAT_FILL = 512

# How many series of a batch sweep together
ACCELERATOR_WIDTH = 1024
# One fit's sweeps fill a CPU's vectors, but its decisions are small, and so are taken together.
CPU_FIT_DECISIONS = 16
ROUNDS_ALONE = 16  # at most, in a pool's turn that has one fit
# That is 64 lanes. With fewer, the compiler unrolls the loop over them, and does not vectorise it.
CPU_SAMPLER_WIDTH = 16
WIDTHS_IN_A_POOL = 8  # a larger pool leaves fewer lanes idle at its end, and takes more memory
