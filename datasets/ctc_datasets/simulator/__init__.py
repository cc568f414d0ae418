"""The simulator: mechanics, painting, the microscope and segmentation errors."""
