"""Write COUNT monthly costs of a pump that is serviced every MONTHS.

    python external_program.py SEED COUNT MONTHS

It stands for a simulator in any language, and knows nothing of etsso. Like a real one, it crashes
now and then.
"""

import random
import sys

SERVICE = 9.0  # the cost of one service
CRASHES = 0.03  # the share of calls that fail

if __name__ == "__main__":
    seed = int(sys.argv[1])
    count = int(sys.argv[2])
    months = float(sys.argv[3])
    draws = random.Random(seed)
    if draws.random() < CRASHES:
        sys.exit("the licence server did not answer")
    for _ in range(count):
        wear = months * draws.lognormvariate(-0.5, 0.4)
        print(SERVICE / months + wear)
