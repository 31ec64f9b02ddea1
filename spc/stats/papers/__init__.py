"""The tests of the five papers, beyond the charts."""
