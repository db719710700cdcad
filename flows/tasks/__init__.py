"""What only the nightly flow does: makes each step a Prefect task, publishes and notifies."""
