"""The spc command."""
