"""What every page shares: the template, the style, the wording and common drawings."""
