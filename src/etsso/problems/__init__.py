"""Simulators with known answers. `protocol.Problem` is what a study asks of each."""
