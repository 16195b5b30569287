# Four 2 MW turbines over 2016 and 2017: EDP Open Data, wind farm 1 (CC BY-SA 4.0).
#
#   EDP_DATA=/path/to/edp windsift run conf/examples/edp.yml
#
# The search takes some minutes on two cores. For a first look, add --set search.max_size=3 --set search.splits=10.
#
# The data is not part of windsift. Put these in the folder that EDP_DATA names:
#   signals/T*_early.parquet, signals/T*_late.parquet   Pablo Bort's prepared copy of the signals (MIT):
#                                                       github.com/BortPablo/turbine_predictive_maintenance
#   wind-farm-1-logs-testing.csv.gz                     the log, gzipped: github.com/Baelfire18/Wind-Turbine-Data
#   htw-failures-2016.csv, htw-failures-2017.csv        the logbook, from EDP Open Data
store: edp-store
report:
  path: edp.html
  units: {"*Temp*": °C, "Grd_Prod_Pwr_*": kW, "*RPM*": rpm, "*WindSpeed*": m/s}
split: {train_until: 2017-01-01}

farms:
  - name: edp
    exclude_turbines: [T09]  # in the log and the logbook, but it has no signals
    registers:
      files: ${EDP_DATA}/signals/T*.parquet
      turbine_from_name: (T\d+)_
      time: Timestamp
      exclude: [theoretical_performance_ratio]  # derived, not a sensor
    events:  # September to December 2017 only
      files: ${EDP_DATA}/wind-farm-1-logs-testing.csv.gz
      turbine: UnitTitle
      start: TimeDetected
      end: TimeReset
      description: [Remark, UnitTitleDestination]  # from 12 December, some text is in the last column
      severity:
        - {is: alarm, has_end: true}  # the stops
        - {is: ignore}                # status chatter
    failures:
      files: ${EDP_DATA}/htw-failures-*.csv
      turbine: Turbine_ID
      time: Timestamp
      component: Component
      description: Remarks
      repairs: {matching: replaced|repaired}
    roles: {power: Grd_Prod_Pwr_Avg, wind: Amb_WindSpeed_Avg, ambient: Amb_Temp_Avg, speed: Gen_RPM_Avg}
    ranges:
      Gear_Oil_Temp_Avg: {min: -30, max: 120}
      Gear_Bear_Temp_Avg: {min: -30, max: 140}
      Gen_Bear_Temp_Avg: {min: -30, max: 150}
      Gen_Bear2_Temp_Avg: {min: -30, max: 150}
      Hyd_Oil_Temp_Avg: {min: -30, max: 100}
    subsystems:  # the costs are EDP's, in euros, from HTW_Costs.csv
      gearbox:
        targets: [Gear_Oil_Temp_Avg, Gear_Bear_Temp_Avg]
        twins: [[Gear_Oil_Temp_Avg, Gear_Bear_Temp_Avg]]
        failures: [GEARBOX]
        costs: {replacement: 100000, repair: 20000, inspection: 5000}
      generator:
        targets: [Gen_Phase1_Temp_Avg, Gen_Phase2_Temp_Avg, Gen_Phase3_Temp_Avg, Gen_SlipRing_Temp_Avg]
        twins: [[Gen_Phase1_Temp_Avg, Gen_Phase2_Temp_Avg, Gen_Phase3_Temp_Avg]]
        failures: [GENERATOR]
        costs: {replacement: 60000, repair: 15000, inspection: 5000}
      generator_bearing:
        targets: [Gen_Bear_Temp_Avg, Gen_Bear2_Temp_Avg]
        failures: [GENERATOR_BEARING]
        costs: {replacement: 30000, repair: 12500, inspection: 4500}
      transformer:
        targets: [HVTrafo_Phase1_Temp_Avg, HVTrafo_Phase2_Temp_Avg, HVTrafo_Phase3_Temp_Avg]
        twins: [[HVTrafo_Phase1_Temp_Avg, HVTrafo_Phase2_Temp_Avg, HVTrafo_Phase3_Temp_Avg]]
        failures: [TRANSFORMER]
        costs: {replacement: 50000, repair: 3500, inspection: 1500}
      hydraulics:
        targets: [Hyd_Oil_Temp_Avg]
        failures: [HYDRAULIC_GROUP]
        costs: {replacement: 20000, repair: 3000, inspection: 2000}
      stops:  # no single component stops these turbines often enough, so the search studies every stop
        events: {matching: "."}
