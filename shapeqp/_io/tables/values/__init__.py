"""What cells hold: numbers, dates, elapsed times and labels."""
