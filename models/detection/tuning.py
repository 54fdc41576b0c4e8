"""The detectors' tuning constants. `models.estimation.tuning` says how to read their origins and marks."""

# The likelihood-ratio test
WINDOWS = (30.0, 90.0, 270.0, 540.0)  # s [scan]; chosen: leak-5, leak-2, leak-1 and field, in turn
LEAST_BLOCKS = (2, 4, 8, 16)  # in each, however slow the scan; chosen: field
TRIED_EVERY = (6, 1, 3, 6)  # blocks, while nothing is suspected; chosen: benchmarks.replay
SUSPICIOUS = 4.0  # sigmas for a candidate, which pauses learning; chosen: month
MOST_CANDIDATES = 3  # at once, and as many deviations; chosen: month
TIE = 9.0  # in chi-square, within which an alternative is not ruled out; derived: three sigmas
SIGNATURE_ERROR = 0.03  # of a fault's size or of its chi-square, since no signature is exact; chosen: month
LEFTOVER = 0.01  # of the chi-square so far explained, which a further candidate must also pass; chosen: shut-valve
CONVINCING = (3.0, 0.2)  # chi-square left by a leak: for each freedom, or as a share of its own; chosen: month
NOISE_STEP, MOST_NOISE = 0.01, 100.0  # R's scale follows the median chi-square by this share a block; chosen: month

# The least sizes that count as faults
LEAST_HEAD_LOSS = 0.04  # share of a station's head; chosen: worn-pump
LEAST_FRICTION = 0.05  # share gained; chosen: wax
LEAST_OFFSET, LEAST_RESTRICTION = 2.0, 3.0  # times a gauge's accuracy; chosen: drifting, restriction
LEAST_LOSS = 0.03  # of a link's own loss, for a restriction; chosen: field
LEAST_FLOW_ERROR = 0.01  # of the design flow, for a meter or a passing valve; chosen: drifting
WEAK_PUMP = 0.07  # share of the curve's head that a pump may lack from the first; chosen: worn-pump

# Confirming and clearing, after the block in which a candidate is first certain [scan]
CONFIRM_LEAK, CONFIRM_RESTRICTION, CONFIRM_OTHER = 20.0, 30.0, 80.0  # s; chosen: leak-5, restriction, month
CONFIRM_SLOW_LEAK = 180.0  # s, also before a candidate is told as unexplained; chosen: month
CONFIRM_LOSS = 90.0  # s, so that a leak is named first if it can be; chosen: field
CLEAR = 50.0  # s for which a fault must have been gone; chosen: month
SECOND_LEAK = 0.3  # of those that stand, under which another is only their signatures' error; chosen: field
STILL_PRESSED = 0.7  # of the pressure at which a leak was found, under which it cannot be seen to stop; chosen: field
GONE = (0.6, 0.2)  # shares of the least size, and of the peak, under which it has gone; chosen: month
PEAK_KEPT, TESTABLE = 0.97, 0.35  # of the peak: kept each block, and the most sigma to judge by; chosen: month
HELD_BACK = 300.0  # s for which data must go unsuspected before it is learnt from; chosen: calibration
TRAINING = (60.0, 300.0)  # s learnt from at once, at first and at most; chosen: field

# Isolation
ONSET_WINDOWS = 14  # shortest windows looked back over to tell a step from a ramp; chosen: drifting
PLAINLY_A_LEAK = 3.0  # times the least leak: from here an unclear onset does not hold the alarm back; chosen: leak-2
VAST_LEAK = 0.5  # of the design flow, too much to be what lowers a pump's head; chosen: cavitating-pump
GREAT_LOSS = 15.0  # times the least restriction, for a shut valve; chosen: shut-valve
RAMP_REMEMBERED = 1800.0  # s; chosen: drifting
USUAL_OVER = 6 * 3600.0  # s over which a gauge's usual reading is taken; chosen: month
GROWTH_BLOCKS, STEEPEST = 9, 0.25  # a loss that never gains this share in so many blocks is wax; chosen: wax

# Location and sensitivity
SAME_LEAK = 0.1  # of the line's length, within which two leaks are one; chosen: leak-1
DELIVERY_ERROR = 0.05  # of its size, for a loss at a delivery to be told from a leak elsewhere; chosen: field
MOVE = 4.0  # in chi-square, for a fault to be moved; derived: two sigmas
UNNOTICED = 30.0  # s for which a leak has at least run when it is first seen; derived: the shortest window
UNEVEN = (0.01, 0.15)  # sigma as a share of the link: plain, and with pumps or near laminar flow; chosen: leak-5
FRICTION_POWER = 1.8  # of the flow, in turbulent friction; cited: 1.75 by Blasius, and 2 in a rough pipe
METHODS_AGREE = 2.5  # sigmas between the places by gradient and by timing; chosen: leak-5
SURE = 2.0  # sigmas over the threshold for a stated sensitivity; derived: 39 leaks in 40 then pass it

# Volume balance
BALANCE_WINDOWS = (300.0, 3600.0, 86400.0)  # s; chosen: field
BALANCE_SPACING = 25.0  # s between the totals that are kept; derived: a twelfth of the shortest window
MOST_UNREAD = 0.05  # of a window, for which a meter may have been lost; chosen: field
PACK_ERROR = 0.3  # of a change in line pack; derived: 12 % in wave speed, squared, and a little more
BULGE_BOUND = 0.6  # of a gauge's recent movement, by which the pipe about it may differ; chosen: field

# Rupture
RUPTURE_FLOW, RUPTURE_SIGMAS = 0.4, 4.0  # half the flow, less what is not yet seen of it; chosen: field
BURST_WINDOW = 20.0  # s [scan]; chosen: field
RUPTURE_PLACING = 20.0  # s at most for which a rupture waits for its section to be sure; chosen: field
NO_RUPTURE = 0.1  # of the flow: meters that surely show less than this overrule the gauges; chosen: field
RUPTURE_LOSS, RUPTURE_TIME = 0.1, 900.0  # share of pressure, lost within s; cited: 49 CFR 195.417
RINGING = 300.0  # s for which a rise may come back as a fall; chosen: shut-valve
RUPTURE_WAIT = 120.0  # s at most for the fall to reach the gauge upstream; chosen: shut-valve
BACKED_UP = 0.2  # of the design flow, lost at the first meter behind a shut valve; chosen: shut-valve

# Deviation
TELLING = 0.5  # the share of the squared residuals that one explanation must account for; chosen: dn700
ALONG = 0.35  # of a gauge's residual, which a neighbour must show to have gone with it; chosen: dn700
STANDING_FAVOUR = (1.5, 3.0)  # for an explanation, and a gauge, that is already alarmed; chosen: month
GAIN_FAVOUR = 0.6  # for too little loss, beside too much; chosen: restriction
DEVIATION_WAIT = 30.0  # s at most for a wave to reach a lone gauge's neighbours [line]; chosen: restriction
JUMP_WAIT = 5.0  # s instead after a jump, since a valve seldom acts in one sample [scan]; chosen: month
FADING_LAG, FADING = 60.0, 0.97  # s, and the share of that mean under which residuals fade; chosen: month
