"""Which trackers there are: the built-in ones, and users' functions and programs."""
