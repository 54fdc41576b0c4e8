"""The engine's tuning constants. `models.estimation.tuning` says how to read their origins and marks."""

# Instruments
STALE_AFTER, STALE_INTERVALS = 60.0, 5  # s, and its own intervals, for which a gauge may be silent; chosen: month
INTERVAL_KEPT = 0.98  # of a signal's longest recent interval, at each sample; chosen: month
FASTEST = 50.0  # m/s, past which a flow reading is a fault; derived: ten times any line's
PRESSURE_SPIKE = (2e4, 2.0)  # the least jump in Pa, and s for which it is held back [scan]; chosen: spiking
FLOW_SPIKE = (0.02, 3.5)  # the same, as a share of the design flow [scan]; chosen: spiking
SPIKE_SCAN = 12.0  # s, the longest scan at which spikes are held back; chosen: field
SPIKES, SPIKE_PERIOD = 3, 600.0  # so many in so many s make a gauge faulty; chosen: spiking
VIOLENT = 5e4  # Pa of waves, beside which a jump says nothing of its instrument; chosen: month
FROZEN_AFTER = 60.0  # s; chosen: frozen
FIRST_WAIT = 2.0  # s for every tag to report before the tracker starts without the rest; chosen: dn700

USUAL_DEADBAND = 0.001  # of an instrument's span, until the data shows its own; chosen: field
GAUGE_SPAN, METER_SPAN = 100e5, 1.5  # Pa at most, and times the design flow; chosen: field
SURVEY_ERROR = 5e3  # Pa, beside a gauge's stated accuracy; derived: 0.6 m in its height
SAMPLING_EVERY = 600.0  # s at most between estimates of each instrument's sampling; chosen: benchmarks.replay
LONGEST_TICK = 5.0  # s for which the stages may wait, while values are held; derived: half a block

# Operating state
TURNING = 0.2  # of rated speed, above which a pump without a running signal runs; chosen: month
FOLLOWED = 0.002  # the least change of speed, opening or friction that the tracker is told of; chosen: calibration
NOTABLE = 0.03  # the least change of speed that is an event, and a third of a valve's; chosen: month
SHUT = 0.005  # opening under which a valve is shut, since its transmitter seldom reads zero; chosen: shut-valve
PAUSE = 45.0  # s that part one movement from the next; chosen: month
RUNDOWN, SPEED_SETTLING, STATUS_LATE = 90.0, 10.0, 3.0  # s after a stop, a change of speed, a ramp; chosen: month

# Tracker
FINE_STEP, COARSE_STEP = 0.2, 1.0  # s; cited: the field experiment's sampling; chosen: benchmarks.long_recording
SPARSE, SPARSE_RUN = 20.0, 10  # so many gaps running, of so many s, make the step coarse; chosen: the same
LONGEST_RUN = 1800.0  # s of a gap that are simulated; cited: dn700 settles in 25 minutes
RUN_IN = 4.5  # transits of the line to settle on the first measurements; derived: those 25 minutes on dn700
LEAST_RISE = -3e5  # Pa; a station that seems to lose more has a faulty gauge or a shut valve; chosen: shut-valve
ON_THE_MOVE = 0.1  # of the tolerance: gauges that move so far are in a wave, and the checks run; chosen: dn700
AT_REST = 0.02  # of the design flow; chosen: leak-2-shut-in
TUNE_EVERY = 60.0  # s; chosen: benchmarks.replay
HEAD_RANGE = (0.3, 1.3)  # of the curve's, as fitted to a measured rise for the look-ahead; chosen: worn-pump
MOST_CHOKING = 20.0  # times a link's friction, to stand for a restriction there; derived: the step stays stable

# Blocks
HELD_BACK = 1e5  # Pa across a stopped station that show its check valve to be shut; chosen: leak-2-shut-in
TRICKLE = 0.25  # of the design flow, under which a station may not be passing any; chosen: month
NEAR_SET_POINT = 1e5  # Pa within which a control valve may be throttling; chosen: month
BOILING = 2e4  # Pa over vapour pressure, under which the pipe is taken to run slack; chosen: slack-flow
LIQUID_SHARE = 0.7  # of a line's capacity that is its liquid's; derived: Korteweg, for oil in steel of D / e = 55
UNSEEN_AGE = 0.3  # of a gap of over 2 s, in which a change may have come at any time; derived: 1 / sqrt(12)
CAPACITY_SIGMA = 0.02  # the least, as a share of the line pack; chosen: leak-5-in-start

SILENT_ERROR = 0.7  # of the tracker's movement at an instrument that has said nothing since; chosen: field
UNKNOWN_WARMING = (3.0, 0.3)  # K along a flowing line, and K/h at rest, as bounds; chosen: field
THERMOMETER_STEP = 0.1  # K; derived: the usual deadband, on a span of 100 K
LIFT_ERROR = 0.01  # of the rise, in one steady state of a line without gauges; chosen: field
MODEL_SIGMAS = 3.0  # of what is yet to be learnt, where that is more than the tolerance; chosen: field

# Line fill and wave timing
GROUND_LAG = 3600.0  # s over which a thermometer corrects the batches, so that a front passes; chosen: month
GRADIENT_SIGMA = 8e3  # Pa, in one reading of a link's drop; derived: two usual deadbands
METERED_FLOW, UNMETERED_FLOW = 0.002, 0.25  # sigma of one reading of the flow, as a share; chosen: field
TRACE_SPACING, TRACE_KEPT = 0.39, 420.0  # s between rows, and kept; derived: a loading curve and its lead-in
FRONT_NEEDED = 45.0  # s of a front after it arrives; derived: what `fronts.delay` fits
ALONE = 60.0  # s before an event in which another would confuse its front; chosen: month

# Checks
QUIET_PERIOD = (
    5.0  # s between runs while nothing moves, unless the gauges agree with the tracker; chosen: benchmarks.replay
)
SLACK_BLOCKS = 6  # blocks for which the line must run slack to be told so; chosen: slack-flow
UNREPORTED_AFTER = 20.0  # s for which a stopped station may seem to pump [scan]; chosen: month
BEYOND_THE_CURVE = 1.2  # times the curves' rise, which only a faulty gauge can show; chosen: drifting
NO_HEAD = 0.9  # share of head lost by a pump that is not pumping at all; chosen: worn-pump
DETERMINED = 0.75  # of the prior's sigma, under which a parameter is shown; chosen: calibration
FRICTION_DETERMINED, SPEED_DETERMINED = 0.06, 0.072  # the same, as shares of design; chosen: calibration
