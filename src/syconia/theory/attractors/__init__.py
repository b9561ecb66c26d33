"""Where solutions end up, and the basin of each end."""
