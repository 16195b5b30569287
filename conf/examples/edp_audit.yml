# The filter audit on the seven months of EDP Open Data (CC BY-SA 4.0) that nobody has filtered.
# edp.yml says where to get the data.
#
#   export EDP_DATA=/path/to/edp
#   for job in ingest profile audit report; do windsift $job conf/examples/edp_audit.yml; done
store: edp-audit-store
report: {path: edp-audit.html}
audit: {components: 4}

farms:
  - name: edp
    exclude_turbines: [T09]  # in the log and the logbook, but it has no signals
    registers:
      files: ${EDP_DATA}/signals/T*_late.parquet
      turbine_from_name: (T\d+)_
      time: Timestamp
      exclude: [theoretical_performance_ratio]  # derived, not a sensor
    events:
      files: ${EDP_DATA}/wind-farm-1-logs-testing.csv.gz
      turbine: UnitTitle
      start: TimeDetected
      end: TimeReset
      description: [Remark, UnitTitleDestination]
      severity:
        - {is: alarm, has_end: true}  # the stops
        - {is: ignore}                # status chatter
    failures:
      files: ${EDP_DATA}/htw-failures-2017.csv
      turbine: Turbine_ID
      time: Timestamp
      component: Component
      description: Remarks
    roles: {power: Grd_Prod_Pwr_Avg, wind: Amb_WindSpeed_Avg, ambient: Amb_Temp_Avg, speed: Gen_RPM_Avg}
    subsystems:  # few stops belong to any one component, so every stop counts as a fault
      gearbox:
        targets: [Gear_Oil_Temp_Avg]
        events: {matching: "."}
        audit_inputs: [Grd_Prod_Pwr_Avg, Gen_RPM_Avg, Amb_WindSpeed_Avg, Amb_Temp_Avg, Nac_Temp_Avg, Hyd_Oil_Temp_Avg]
      generator:
        targets: [Gen_Phase1_Temp_Avg, Gen_SlipRing_Temp_Avg]
        events: {matching: "."}
      generator_bearing:
        targets: [Gen_Bear_Temp_Avg, Gen_Bear2_Temp_Avg]
        events: {matching: "."}
      transformer:
        targets: [HVTrafo_Phase1_Temp_Avg, HVTrafo_Phase3_Temp_Avg]
        events: {matching: "."}
      hydraulics:
        targets: [Hyd_Oil_Temp_Avg]
        events: {matching: "."}
        failures: [HYDRAULIC_GROUP]
