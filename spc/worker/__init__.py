"""The scheduler, the sources it polls, and the queue."""
