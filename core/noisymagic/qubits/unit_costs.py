"""The cost model of the qubit baseline: seconds on one core, for one unit of each kind of work.

They are fixed, so that a seed picks the same route however fast or busy the machine is.
"""

# The frame and the dense register.
FRAME_UPDATE = 30e-9
FRAME_QUBIT = 0.4e-9
FRAME_WORD = 0.45e-9  # for each qubit
DENSE_STEP = 25e-9
AMPLITUDE = (0.45e-9, 0.7e-9, 1.6e-9)  # in a core's own cache, the shared cache, and main memory
FIRST_TOUCH_BYTE = 1e-9

# Shot by shot.
STEPWISE_ROW = 8e-9
STEPWISE_SITE = 4e-9  # to draw its member
QUIET_NOISE = 1.2e-9  # a channel that does nothing
STRIKE = 40e-9  # and one that acts

# Drawing a shot's flips from rows.
FLIP_ROW = 2e-9
FLIP_WORD = 0.4e-9
FLIP_FAULT = 30e-9
SCATTER_HIT = 5e-9
SCATTER_WORD = 0.3e-9
READ_OUT = 2e-9
READ_OUT_BYTE = 0.1e-9
MISREAD = 10e-9
TABLE_BIT = 1e-9  # to build the table of every fault's flips
TABLE_ROW = 4e-9  # to add one of its rows to a shot, drawing included
TABLE_WORD = 0.5e-9

# Groups of shots on a tape.
GROUPED_CHUNK = 60e-6
GROUPED_SORT = 8e-9  # for each shot, if any sign varies
GROUPED_PATTERN_WORD = 60e-9  # to sort each distinct pattern of signs
GROUPED_OUTCOME = 1.5e-9  # for each shot
GROUPED_WORD = 0.3e-9  # for each shot

# Pauli frames, for a whole batch of shots.
FRAMES_XOR = 1.2e-9
FRAMES_EVENT = 1.5e-9
FRAMES_COIN = 25e-9
FRAMES_CELL = 3e-9
# And for each shot.
FRAMES_FAULT = 40e-9
FRAMES_WORD = 3e-9
FRAMES_GAUGE_WORD = 0.1e-9

# One fused state vector.
FUSED_GATE = 0.4e-6
FUSED_STAGE = 10e-6
FUSED_PRODUCT = 0.7e-9  # for each amplitude, like the next two
FUSED_PERMUTATION = 2e-9
FUSED_SUM = 1e-9
FUSED_SEARCH = 6e-9  # for each shot and qubit

# One density matrix.
DENSITY_OPERATION = 3e-6
DENSITY_ACTION = 60e-6
DENSITY_BLOCK = 30e-6
DENSITY_ENTRY = 5e-9  # for each number of the state, in each block
DENSITY_SHOT = 40e-9
DENSITY_READOUT = 8e-9

# The Walsh route.
WALSH_SETUP = 3e-4
WALSH_ENTRY = 12e-9  # of the table, like the next two
WALSH_ENTRY_LEVEL = 1e-9
WALSH_ENTRY_WORD = 3e-9
WALSH_SHOT = 20e-9
WALSH_PARITY = 9e-9

# One Gauss sum at a time.
GAUSS_TERM = 25e-9
GAUSS_TERM_STEP = 8e-9
GAUSS_TERM_STEP_WORD = 2e-9
GAUSS_TERM_STEP_ENTRY = 0.05e-9  # for each word of each site
# Eight at a time, for each term.
GAUSS_GROUP_TERM = 5e-9
GAUSS_GROUP_SITE = 1e-9
GAUSS_GROUP_SITE_SQUARED = 0.012e-9
GAUSS_GROUP_SECOND_WORD = 1.6  # a factor
# A batch of 512.
GAUSS_BATCH_SUM = 150e-9
GAUSS_BATCH_SITE = 20e-9
GAUSS_BATCH_SITE_SQUARED = 4e-9
GAUSS_BATCH_SITE_CUBED = 0.12e-9
# Screening.
SCREEN_ATTEMPT = 50e-9  # to draw it and test it
SCREEN_SITE = 1e-9  # for each attempt
SCREEN_BATCH_SITE = 90e-9  # to fill a batch's slots
SCREEN_LEAF = 400e-9  # to add up each lane
# A sign-only shot, before its attempts.
SIGN_ONLY_SHOT = 0.5e-6
SIGN_ONLY_SHOT_SITE = 15e-9
SIGN_ONLY_SHOT_MAGIC_SQUARED = 1e-9
SIGN_ONLY_SHOT_COIN = 2e-9

# The low-rank engine with feed-forward.
ADAPTIVE_SHOT = 1e-6
ADAPTIVE_ROW = 10e-9  # in each attempt, like the next
ADAPTIVE_GRAPH_WORD = 4e-9

# Linear checks.
CHECKS_CHUNK = 150e-6
WALK_LOOK = 4e-9  # at a row
WALK_MOVE = 100e-9  # of weight to a row
PASS_SORT = 2e-9  # for each member of a group
PASS_DRAW = 12e-9  # of what becomes of its weight
KEPT_WORD = 12e-9  # to list, shuffle and pack it
KEPT_COIN = 1.5e-9
FAULT_SET_SIZE = 1e-3  # to start on the sets of one size
FAULT_SET = 40e-9
FAULT_SET_WORD = 12e-9

# Expectation values.
PROPAGATION_SETUP = 3e-4
PROPAGATION_TERM = 5e-9  # in each step
MEANS_SETUP = 2e-4
MEANS_CALL = 2e-6  # for each rotation or term of a pure state
MEANS_STEP = 4e-5  # of a mixed state
MEANS_PAULI = 3e-9  # of a mixed state, in each step

# Planning itself.
PRICING = 4e-3  # to lower a program and price its routes
PRICING_ROTATION = 4e-6
SITE_GRAPH = 1.5e-11  # times the cube of its number of sites
NARROWING = 1.5e-3
NARROWING_PAIR = 4e-8  # of steps or qubits
ORDERING = 20e-6  # for each order that is tried
ORDERING_WORD = 1.2e-9
