"""Translations from the programs and files of earlier releases into today's.

aliases      module paths that have moved
checkpoints  hands the migrations below to running/checkpoint/migration.py
checkpoint1  checkpoints of format 1
checkpoint2  checkpoints of format 2
stages       a run of eTSSO-QML+ from the releases in which it had stages

Only the package's own __init__.py imports from here.
"""
