"""The tiny numbers that keep flat data from a division by zero.

Trials reach numerical code at unit scale, so any real signal is far above them, and each can
still be held in single precision.
"""

FLAT_POWER = 1e-12  # stands in for the power of a flat waveform that others are weighed against
POWER_FLOOR = 1e-20  # is added to a power or a variance
DIVISOR_FLOOR = 1e-30  # keeps a sum of products above zero, before dividing by it
