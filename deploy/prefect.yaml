# The deployments, for a process work pool whose workers have fxlv installed. See docs/operations.md.
#
#   prefect work-pool create fxlv --type process --overwrite
#   prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
#   FXLV_HOME=/var/lib/fxlv prefect worker start --pool fxlv
#
# Settings are the worker's FXLV_* variables, and fxlv.toml in FXLV_HOME. Put no secret here: Prefect stores all of it.
name: fxlv

# There is no code to fetch. Without a step, a worker would copy the folder in which `prefect deploy` ran.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $FXLV_HOME }}"

deployments:
  - name: nightly
    entrypoint: fxlv.deployments.nightly
    work_pool:
      name: fxlv
    schedules:
      - cron: "0 18 * * 1-5"
        timezone: Asia/Shanghai

  - name: backfill
    entrypoint: fxlv.deployments.backfill
    work_pool:
      name: fxlv
