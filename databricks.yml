# A Databricks bundle: a weekly update and a monthly study, on serverless compute. See docs/clusters.md.
#   databricks bundle deploy --var conf=/Volumes/main/wind/files/fleet.yml
bundle:
  name: windsift

variables:
  conf:
    description: The configuration file, in a Volume or the workspace. Its store should be a catalog and schema.

artifacts:
  windsift:
    type: whl
    path: .
    build: WINDSIFT_DATABRICKS=1 python3 -m pip wheel --no-deps --wheel-dir dist/databricks .
    files:
      - source: dist/databricks/*.whl

resources:
  jobs:
    weekly_update:
      name: windsift weekly update
      schedule: {quartz_cron_expression: "0 0 5 ? * MON", timezone_id: UTC}
      max_concurrent_runs: 1
      environments: &environments
        - environment_key: windsift
          spec:
            environment_version: "4"
            dependencies: [dist/databricks/*.whl]
      tasks:
        - task_key: update
          environment_key: windsift
          python_wheel_task:
            package_name: windsift
            entry_point: task
            parameters: [update, "${var.conf}", --fail-on, stale]
        - task_key: tidy
          depends_on: [{task_key: update}]
          run_if: ALL_DONE
          environment_key: windsift
          python_wheel_task:
            package_name: windsift
            entry_point: task
            parameters: [tidy, "${var.conf}"]

    monthly_study:
      name: windsift monthly study
      # On a Saturday, so that it never meets the weekly update at the store's lock.
      schedule: {quartz_cron_expression: "0 0 5 ? * SAT#1", timezone_id: UTC}
      max_concurrent_runs: 1
      environments: *environments
      tasks:
        - task_key: run
          environment_key: windsift
          python_wheel_task:
            package_name: windsift
            entry_point: task
            parameters: [run, "${var.conf}"]

targets:
  default:
    default: true
