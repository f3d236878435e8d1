"""Certain bounds and estimates, for models that are beyond exact inference."""
