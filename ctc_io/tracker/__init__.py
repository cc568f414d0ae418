"""What a tracker is: its interface, settings, examples, model files and tuning."""

from ctc_io.tracker.base import Method, Tracker, run_tracker
from ctc_io.tracker.settings import Settings

__all__ = ["Method", "Settings", "Tracker", "run_tracker"]
