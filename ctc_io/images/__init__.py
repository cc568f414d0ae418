"""Label images on disk: their formats, file names, axes and calibration."""
