"""Words an alert for each service, and sends what waits in the outbox."""
