"""What the notebooks' controls show. Only `widgets` knows of Jupyter.

folders      finding output folders
stored       one run as the tidy tables hold it, and the typical pair
snapshots    a run after each of its iterations
replay       rebuilding a run from its seed, and checking it against the stored one
slices       a model, its EI and the truth along one coordinate
picture      two runs side by side, at equal spending
animation    that picture in motion, for Experiment 2
cells        Tables 4 and 6 under other rules, and the runs behind their cells
subgroups    the study of the paper's claim, for some of its readings
altered      an output folder beside another
widgets/     the controls
"""
