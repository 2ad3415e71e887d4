"""The model validation report. Nothing here is public but the command `fxlv validate-model`."""
