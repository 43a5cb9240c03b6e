"""The tiny numbers that keep flat data from a division by zero.

Trials reach numerical code at unit scale, so any real signal is far above both, and both can
still be held in single precision.
"""

POWER_FLOOR = 1e-20  # is added to a power or a variance
DIVISOR_FLOOR = 1e-30  # is the least that a sum of products is taken to be, before dividing by it
