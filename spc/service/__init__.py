"""The use cases that the commands, the web side and the worker share."""
