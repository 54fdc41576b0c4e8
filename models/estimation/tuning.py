"""The estimator's tuning constants. Each comment gives the unit, the meaning and the origin.

An origin is `derived`, `cited`, or `chosen: CASE`: set by judgement, not optimised, and held to account by that case of
`python -m benchmarks.diagnosis` (`month` is `benchmarks.diagnosis.month`, `dn700` the measured pump start).
`field` is `python -m benchmarks.field`. A time marked [line] is stretched with the line's transit time, and one marked
[scan] with the scan interval, by `models.estimation.pace`.
"""

DAY = 86400.0  # s

# Pace
BLOCK = 10.0  # s over which residuals are averaged [scan]; chosen: leak-5
USUAL_TRANSIT = 355.0  # s; derived: dn700's, on which the times were chosen
LEAST_STRETCH = 0.5  # of a time, on the shortest line; chosen: field
STEADY_SCAN = 50.0  # s between samples, from which no wave can be followed; derived: twice a pump start's jump

# Sampling
SAMPLES_KEPT = 120  # of each instrument; chosen: field
HOLD_SCANS = 1.7  # scans of silence that show a poll to have gone unreported; derived: two, less their jitter
INTEGRITY_SCANS = 12  # scans, the least for a SCADA's integrity period; chosen: field
HOLD_ERROR = 0.45  # sigma over the deadband; derived: 0.58 on a ramp, and far less while steady
DITHER_SCANS = 5.0  # scans between reports, from which noise no longer dithers a deadband; chosen: field

# Signal validation
SPIKE_SIGMAS = 8.0  # noise sigmas that a spike must pass, on top of its signal's least jump; chosen: spiking
SPIKE_TREND = 3.0  # times the last step, added to that so that a ramp is no spike; chosen: month
RUNNING_ON = 0.2  # of a jump: a next step this large, the same way, shows a front; chosen: month
NOISE_MEMORY = 0.02  # weight of each sample in the running statistics; chosen: frozen
NOISE_FROM_STEP = 1.25  # sigma over the lesser of two opposed steps, for white noise; chosen: frozen
STUCK_CHANCE = 1e-9  # that a live gauge makes a run of equal samples that counts as stuck; chosen: month
JITTERS = (0.25, 0.2)  # least shares of steps that reverse, and that exceed the last digit; chosen: frozen

# Residuals, and the allowance for waves
FRONT_LAG = 25.0  # s by which a front may miss its time [line]; chosen: dn700
UPSET_LAG = 120.0  # s for which a known wave accounts for movement elsewhere [line]; chosen: dn700
CATCH_UP_LAG = 240.0  # s in which the tracker catches up with a change that it missed [line]; chosen: month
START_WATCH = 15.0  # s to tell a wave that began before the tracker from a deviation [scan]; chosen: dn700
WAVE_ERROR = 0.1  # of the largest recent wave, allowed everywhere; chosen: dn700

# The parity equations' own errors, as standard deviations
HISTORY = 100  # blocks kept; derived: the longest window, and a link's memory
LINK_MEMORY = 20.0  # s before a window, in which a lost instrument still spoils it; chosen: month
LONGEST_MEMORY = 3000.0  # s, the most for a link's I / R, which is unbounded at rest; chosen: leak-2-shut-in
ROUGH_FLOW = 0.25  # of the design flow: past this error the linearisation fails; chosen: shut-valve
SCAN_SKEW = 0.15  # s between the true and the stamped time of a reading; chosen: leak-5-in-start
METER_LAG = 2.0  # s of a meter's damping; chosen: leak-5-in-start
CREEP_WEIGHT = 0.3  # of a steady change in pressure, beside a change of pace, in a link's bulge; chosen: leak-5
TRACKER_ERROR = 0.05  # of any change in pressure that the tracker follows; chosen: leak-5-in-start
TAP_BULGE = 0.1  # of a link's bulge, which shows at its taps too; chosen: leak-5-in-start
START_ERROR = 0.02  # of the design flow, since the line may not have been steady at first; chosen: month
GAUGE_FLOOR = 0.02  # of a gauge's accuracy, which averaging does not remove; chosen: month
FRICTION_LAW_ERROR = 0.2  # of the prior on friction's dependence on flow, which cannot be learnt; chosen: month
COLOURED = 0.12  # of a meter's noise, which no window averages away; cited: a rig's fell by 0.57 in 100 samples
DRIFT_UNLEARNT = 540.0  # s of a link's drift that the filters have yet to see; derived: the delay before learning
FLOW_FLOOR = 2e-4  # of the design flow, in every row; chosen: month
PRESSURE_FLOOR = 50.0  # Pa, in every link's row; chosen: month

# Line pack, as standard deviations
UNEVEN_CAPACITY = 0.01  # of the pipe's capacity about one tap; chosen: leak-5-in-start
UNGAUGED_CHANGE = 0.3  # of a change in pressure where no gauge sees it; chosen: month
JUMP_PLACE = 0.4  # of a jump within a link; derived: a uniform place gives 0.29; raised by: restriction

# A link's linearisation
SLOPE_ERROR = 0.3  # of the change in loss, at a flow error of the whole design flow; chosen: shut-valve
LEAST_MOVING = 0.05  # of the design flow, under which a check valve may be shut; chosen: leak-2-shut-in
DENSITY_STEP = 0.03  # share of density between usual products, the unit of its friction feature; chosen: month
INTERFACE_SIGMA = (500.0, 0.005, 0.03)  # m, plus this share of the way travelled, metered and not; chosen: month
DRIFT_ERROR = 1.5  # of the change in a link's drop that its liquids should make in a minute; chosen: field
UNKNOWN_DRIFT = 0.5  # of the most that an interface could make, where the fill is only estimated; chosen: field
VISCOSITY_POWER = 0.25  # of viscosity in turbulent friction; cited: Blasius, f = 0.316 Re^-0.25
DENSITY_POWER = 4.0  # of density in friction, since a denser liquid is usually thicker too; chosen: month
SPEED_ERROR = 3e-3  # of a station's rise, where speed is measured; derived: a deadband of 0.15 %, squared
PUMP_ERROR = (1e-3, 0.2)  # of a station's rise, plus this share of a passing interface's sigma; chosen: month
VALVE_ERROR = (0.1, 0.5)  # of a valve's loss at its design opening, and off it; chosen: restriction

# Parameters, as sigmas: from design, of a day's change, and of the lasting change that is still no fault
LINE_FRICTION = (0.2, 0.02, 0.03)  # share of design; chosen: calibration, wax
SECTION_FRICTION = (0.04, 3e-3, 6e-3)  # the same, from station to station
LINK_FRICTION = (0.007, 1e-3, 2e-3)  # the same, from tap to tap
PUMP_HEAD = (0.04, 3e-3, 6e-3)  # share of the curve; chosen: worn-pump
GAUGE_OFFSET = (1.0, 0.1, 0.25)  # times the gauge's accuracy; chosen: drifting
METER_FACTOR = (0.5, 1e-3, 1.5e-3)  # times its accuracy, which is two sigmas; then shares; chosen: drifting
LINE_CONDITIONS = 3e-3  # sigma that pressure and temperature add to a meter's factor; derived: 3 K, or 40 bar
METER_BY_FLOW, METER_BY_VISCOSITY = 0.15, 0.04  # times its accuracy, for the design flow and for e; chosen: field
STATIC_HEAD = (2e3, 0.0, 0.0)  # Pa; it moves only as batches do; chosen: field
LIFT = (0.3, 0.03, 0.06)  # m, between the ends of a line without gauges; chosen: a tank level's usual error
WARMING = (0.2, 0.2, 0.2)  # K/h, of a line at rest; chosen: field
FLOWING = 0.5  # of the design flow, from which warming is part of the meters' factors; chosen: field
FEATURE = (1.0, 0.02, 0.05)  # times each of the priors below; chosen: month
# Friction's dependence on flow and liquid beyond the friction law's own, in the order that `Links` gives; chosen: month
FEATURES = {"flow": 0.04, "density": 0.15, "density squared": 0.05, "viscosity": 0.08, "viscosity squared": 0.03}
BOUND_SIGMAS, FRICTION_BOUND, STATIC_BOUND = 4.0, 0.7, 1e6  # how far each may go: priors, a share, Pa; chosen: month
FRICTION_RANGE = (0.3, 2.5)  # of design, as given to the tracker; chosen: wax

# The parameter filters
SETTLED_AFTER = 600.0  # s of data to which the slow filter gives full weight; chosen: calibration
WANDER_TIME = 3600.0  # s over which the line's wander counts as one error; chosen: month
SLOW_MEMORY = 30 * DAY  # s; chosen: month

# Line fill, with costs in chi-square
FILL_ERRORS = (0.12, 0.04, 0.03, 2.5e4, 0.035, 0.04)  # friction: the line's, a product's, a link's; Pa; head; flow law
FILL_WANDER = 3e-3  # of a link's loss and rise, between snapshots; chosen, as the above: field
FILL_MARGIN = 6.0  # by which another fill must fit better; chosen: field
INTERFACE_PRICE, FAULT_PRICE = 8.0, 30.0  # for one more interface, and for a faulty link; chosen: field
FILL_SPACING, FILL_HORIZON = 300.0, 4 * 3600.0  # s between snapshots at least, and their greatest age; chosen: field
FILL_SEARCHES = 4  # changes at one update; derived: two interfaces, each placed and then moved
PUMP_BLUR = (80.0, 0.004)  # m, plus this share of the way travelled; derived: Austin and Palfrey's length, roughly

# Wave speed and loading curves
FRONT_REACH = 110e3  # m over which a front is followed; derived: dn700's fronts fade to a quarter in it
SPEED_RANGE = (0.7, 1.45)  # of the design's wave speed; derived: three priors either way
SPEED_PRIOR = 0.12  # sigma, as a share; cited: Serediuk and Grygorskyi (2016) computed 995 m/s and measured 1112
SPEED_COMMON = 0.9  # of that variance, shared by all pipes since they hold one liquid; chosen: calibration
SPEED_DAILY = SPEED_FLOOR = 0.003  # sigma of a day's change, and the least that is claimed; chosen: calibration
CLEAR_SIGMAS = 6.0  # noise sigmas for a front to be timed; chosen: calibration
STAMP_SIGMA = 0.5  # of the spacing, since a stored sample may be from anywhere in its interval; chosen: dn700
STEP_SAMPLES = 12  # on each side of a step that is timed; chosen: leak-5
FRONT_GAIN, FRONT_MISFIT = (0.03, 2.2), 0.08  # a fitted front's size at the next gauge, and scatter; chosen: dn700
STATUS_SIGMA = 2.0  # s between a start and its report; chosen: calibration
STARTS_KEPT = 10  # starts in a loading curve's mean; chosen: month
