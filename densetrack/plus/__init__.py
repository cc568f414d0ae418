"""DenseTrack+: learned scores for links and divisions, collective motion, one joint decision."""
