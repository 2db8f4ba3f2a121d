"""Running any method: ask/tell, the driver, checkpoints, results and their plots."""
