"""What a user states: data, constraints, losses and penalties."""
