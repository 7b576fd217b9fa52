"""What a solve hands back: fits, their curves and their smoothed versions."""
