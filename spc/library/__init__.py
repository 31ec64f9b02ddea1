"""The Python interface: data frames in, results out."""
