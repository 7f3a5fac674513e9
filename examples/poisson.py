"""Which light levels should an optical link use, and how much does dark current cost it?"""

import robcap as rc

# Up to 10 photons in a slot, 2 on average, and a dark current known only to lie in [0.1, 1].
worst = rc.capacity(rc.channels.poisson(peak=10, dark_current=(0.1, 1), average=2))
print(worst)

cold = rc.capacity(rc.channels.poisson(peak=10, dark_current=0.1, average=2))
print(f"\nHolding the dark current at 0.1 would add {cold.value - worst.value:.4f} bits per slot.")
