"""Solvers: each answers a problem without planning another."""
