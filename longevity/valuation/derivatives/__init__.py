"""What instruments are marked on, and their prices and calibration."""
