"""The steps that make up the branches of a CHANNEL.

A row of `ChannelSteps.rows` is (kind, Pauli, value), with one complex coefficient beside it. The
Pauli counts from the first one of the CHANNEL row, and a step to go on at counts from this step.
"""

IDENTITY = -1  # in the place of a Pauli

#: Its coefficient times the steps that led here is one Kraus operator of the channel.
END = 0
#: Rotate by `value` quarter turns.
TURN = 1
#: Measure the Pauli. For the eigenvalue -1, go on `value` steps further.
LOOK = 2

# The rest make up a Kraus branch, which needs amplitudes.

#: Find the Pauli's expectation value.
EXPECT = 3
#: Add the coefficient times that expectation value to the Born weights so far.
WEIGH = 4
#: Go on `value` steps further if those weights have passed the branch's one uniform draw.
CHOOSE = 5
#: Project onto the outcome `value` of the Pauli.
PROJECT = 6
#: Apply the identity plus `value` terms, this and the next ones, and normalise.
TERM = 7
