from ctc_eval.running.cache import of_file, package_folder

__all__ = ["of_file", "package_folder"]
