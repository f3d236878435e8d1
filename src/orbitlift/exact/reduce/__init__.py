"""Reductions: each turns a problem into smaller ones, and lifts their answers."""
