"""The thresholds and budgets of a recommendation. The report's words read them too."""

#: Settings that lose at most this against the best ones are offered as about as good.
NEAR_BEST = 0.02
#: Size 1 is recommended unless batching gains this much score, or cuts this much latency.
LEAST_GAIN, LEAST_LATENCY_GAIN = 0.02, 0.1
#: Past this expected loss the answer is provisional, and a warning says what to measure.
UNSETTLED_LOSS = 0.02
#: A warning is worth its place if what it points to is worth this much.
WORTH_A_WARNING = 0.02
#: If this drop in load would lose more than FRAGILE_LOSS, a size that loses SAFER_BY less is shown.
LOAD_DROP, FRAGILE_LOSS, SAFER_BY = 0.25, 0.05, 0.02
#: A range of loads is too wide for one size if even the best size loses this much somewhere.
WIDE_RANGE_LOSS = 0.25
#: With the think time undetermined, a step is safe if at no think time it loses this against today.
SAFE_STEP_LOSS = 0.02
#: The recommended timeout sends off at most this share of the batches early, and moves the
#: throughput by at most TIMEOUT_EFFECT beyond the simulation's noise.
EARLY_SHARE, TIMEOUT_EFFECT = 0.01, 0.005
#: Measured throughput has fallen, towards an end of the sizes, if it loses this there.
FALLING_LOSS = 0.05
#: A job type is starved if its batches take this many times the mean latency to fill.
STARVED = 5
#: Of settings that are about equal, those are taken that do best at these multiples of the load.
LOAD_SWINGS = (0.5, 2)
#: Latency peaks where batches just fill in time, so limits are checked at loads this far apart.
LOAD_STEP = 1.2
#: Then the smallest size with this share of the most capacity. Where nothing bounds the size, so
#: many times the load is enough.
ENOUGH_CAPACITY, HEADROOM = 0.9, 10
#: A load above this share of the capacity draws a warning.
NEAR_CAPACITY = 0.9
#: A formula is trusted up to this factor beyond the measured sizes; a table, not at all.
REACH = 2

# Budgets are seconds by the predictors' cost model, not by the clock, so that every machine gives
# the same answer. They set how many settings and loads are tried, never which predictor is asked.

#: The search for the best sizes at the stated load, and any other search.
MAIN_SEARCH_SECONDS, SIDE_SEARCH_SECONDS = 60.0, 0.3
#: The exact optimum, where it is only the model's view.
MODEL_VIEW_SECONDS = 3.0
#: The sizes around the best; the loads in a range; the what-ifs.
LINE_SECONDS, RANGE_SECONDS, WHAT_IF_SECONDS = 3.0, 3.0, 20.0
#: Unless a flag asks for it, the longest that one run may take: as the predictor's, of which there
#: are hundreds, and for the p99 and the timeout alone.
RUN_SECONDS, TAIL_SECONDS = 0.5, 6.0
#: A safer size is sought only if one prediction takes at most this long.
SAFER_SECONDS = 0.1
