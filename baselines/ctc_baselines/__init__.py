"""The rival trackers. `ctc_eval.tracker(name)` builds any of them."""
