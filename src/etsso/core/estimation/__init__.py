"""From the losses at a point to quantiles, the CVaR, their noise and their intervals."""
