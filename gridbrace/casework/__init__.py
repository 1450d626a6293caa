"""What every study shares: the case file, a job and its Result."""
