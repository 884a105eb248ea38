"""What the scripts of lyapts share."""
