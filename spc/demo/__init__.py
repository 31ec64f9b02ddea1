"""A simulated plant, run through the real inbox, worker, mailer and dashboards."""
