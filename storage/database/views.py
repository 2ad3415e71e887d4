VIEWS = ("valuations", "calibrations", "calibration_quotes", "local_vols", "sensitivities", "scenarios")
