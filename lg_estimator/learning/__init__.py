"""Sensors' errors, as states beside the model's. Neither the model nor the filter knows of them."""
