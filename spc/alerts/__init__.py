"""The wording of alerts, and SMTP."""
