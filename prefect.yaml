# Deploys the nightly flow to an existing Prefect server and work pool: see docs/scheduling.md.
name: epitide

# The worker needs epitide installed. It runs in the folder that holds your epitide.toml.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $EPITIDE_PROJECT }}"

deployments:
  - name: nightly
    entrypoint: epitide.flows.nightly.nightly
    parameters:
      config: epitide.toml
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: epitide
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
