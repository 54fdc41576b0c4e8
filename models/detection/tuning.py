"""The detectors' tuning constants. `models.estimation.tuning` says how to read their origins and marks."""

# The likelihood-ratio test
WINDOWS = (3, 9, 30)  # blocks [line]; chosen: leak-5, leak-2 and leak-1, in turn
CERTAIN = 5.5  # sigmas for a fault; chosen: month. One Gaussian test passes it once in 50 million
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
LEAST_FLOW_ERROR = 0.01  # of the design flow, for a meter or a passing valve; chosen: drifting
WEAK_PUMP = 0.07  # share of the curve's head that a pump may lack from the first; chosen: worn-pump

# Confirming and clearing, in blocks after the one in which a candidate is first certain [line]
CONFIRM_LEAK, CONFIRM_RESTRICTION, CONFIRM_OTHER = 2, 3, 8  # chosen: leak-5, restriction, month
CONFIRM_SLOW_LEAK = 18  # also before a candidate is told as unexplained; chosen: month
CLEAR = 5  # blocks for which a fault must have been gone; chosen: month
GONE = (0.6, 0.2)  # shares of the least size, and of the peak, under which it has gone; chosen: month
PEAK_KEPT, TESTABLE = 0.97, 0.35  # of the peak: kept each block, and the most sigma to judge by; chosen: month
TRAINING = 6  # blocks learnt from at once; chosen: calibration

# Isolation
ONSET_BLOCKS = 42  # blocks looked back over to tell a step from a ramp [line]; chosen: drifting
PLAINLY_A_LEAK = 3.0  # times the least leak: from here an unclear onset does not hold the alarm back; chosen: leak-2
VAST_LEAK = 0.5  # of the design flow, too much to be what lowers a pump's head; chosen: cavitating-pump
GREAT_LOSS = 15.0  # times the least restriction, for a shut valve; chosen: shut-valve
RAMP_REMEMBERED = 1800.0  # s [line]; chosen: drifting
USUAL_OVER = 6 * 3600.0  # s over which a gauge's usual reading is taken; chosen: month
GROWTH_BLOCKS, STEEPEST = 9, 0.25  # a loss that never gains this share in so many blocks is wax; chosen: wax

# Location and sensitivity
SAME_LEAK = 0.1  # of the line's length, within which two leaks are one; chosen: leak-1
MOVE = 4.0  # in chi-square, for a fault to be moved; derived: two sigmas
UNNOTICED = 30.0  # s for which a leak has at least run when it is first seen; derived: the shortest window
UNEVEN = (0.01, 0.15)  # sigma as a share of the link: plain, and with pumps or near laminar flow; chosen: leak-5
METHODS_AGREE = 2.5  # sigmas between the places by gradient and by timing; chosen: leak-5
DISTINCT = 0.03  # least share of a leak's chi-square that no other cause explains; derived: SIGNATURE_ERROR

# Rupture
RUPTURE_LOSS, RUPTURE_TIME = 0.1, 900.0  # share of pressure, lost within s; cited: 49 CFR 195.417
RINGING = 300.0  # s for which a rise may come back as a fall [line]; chosen: shut-valve
RUPTURE_WAIT = 120.0  # s at most for the fall to reach the gauge upstream [line]; chosen: shut-valve
BACKED_UP = 0.2  # of the design flow, lost at the first meter behind a shut valve; chosen: shut-valve

# Deviation
TELLING = 0.5  # the share of the squared residuals that one explanation must account for; chosen: dn700
ALONG = 0.35  # of a gauge's residual, which a neighbour must show to have gone with it; chosen: dn700
STANDING_FAVOUR = (1.5, 3.0)  # for an explanation, and a gauge, that is already alarmed; chosen: month
GAIN_FAVOUR = 0.6  # for too little loss, beside too much; chosen: restriction
DEVIATION_WAIT = 30.0  # s at most for a wave to reach a lone gauge's neighbours [line]; chosen: restriction
JUMP_WAIT = 5.0  # s instead after a jump, since a valve seldom acts in one sample [scan]; chosen: month
FADING_LAG, FADING = 60.0, 0.97  # s [line], and the share of that mean under which residuals fade; chosen: month
