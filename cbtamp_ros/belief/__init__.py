"""Localisation uncertainty: a joint extended Kalman filter for the fleet (Thomas, Mastrogiovanni and Baglietto)."""
