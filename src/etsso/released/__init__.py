"""All that exists only so that the programs and files of earlier releases keep working.

aliases                   module paths and names that have moved
functions                 functions that nothing else here calls
settings                  keys that have no effect, or that only old configurations use
readings                  the readings and sweeps that were run by default
drawn, claims, effects    the outputs of a sensitivity study that draws its readings at random
checkpoint1, checkpoint2  older checkpoint formats
tidy                      older output folders
plus                      the stages with which a run of the older eTSSO-QML+ ends

pyproject.toml lists each place where other code imports from here.
"""
