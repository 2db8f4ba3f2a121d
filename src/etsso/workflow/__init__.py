"""What Snakemake and the command line call: resolving settings, laying out jobs, and running one."""
