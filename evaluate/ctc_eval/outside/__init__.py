"""Users' own trackers: functions and programs."""
