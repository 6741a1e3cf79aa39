"""Work on the interpolant of samples, through their spectrum."""
