# Deployments for a team's Prefect server and work pool; see docs/how-to/scheduling.md.
#
#   prefect work-pool create effort --type process
#   prefect deploy --all
#   prefect worker start --pool effort
#
# Start the worker where effort is installed, with MLFLOW_TRACKING_URI set, and EFFORT_NOTIFY for
# alerts.
name: effort

# The worker's folder: it holds flows/, your tasks/ and methods/, and the finished cells.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: nightly
    entrypoint: flows/real_data.py:real_data
    schedules:
      - cron: "0 3 * * *"
        timezone: UTC
    parameters: &gated
      settings:  # any key of a config file but `version`
        compare: true
    concurrency_limit: &never_overlapping
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool: &pool
      name: effort
      job_variables:
        working_dir: .  # where the worker was started, instead of a new temporary folder

  - name: weekly
    entrypoint: flows/leaderboard.py:leaderboard
    schedules:
      - cron: "0 5 * * 0"
        timezone: UTC
    parameters: *gated
    concurrency_limit: *never_overlapping
    work_pool: *pool

  - name: weekly-forecasts
    entrypoint: flows/forecasting.py:forecasting
    schedules:
      - cron: "0 5 * * 6"
        timezone: UTC
    parameters: *gated
    concurrency_limit: *never_overlapping
    work_pool: *pool
