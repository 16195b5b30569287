# The SIMULATED fleet that `make demo` writes into windsift-demo/. Afterwards: windsift status conf/demo.yml
store: ../windsift-demo/store
split: {train_days: 160}

farms:
  - name: simulated
    registers:
      files: ../windsift-demo/exports/scada/*.csv
      turbine: Turbine
      time: Timestamp
    events:
      files: ../windsift-demo/exports/alarms.csv
      turbine: Turbine
      start: Start
      end: End
      code: Code
      description: Message
      severity:
        - {is: maintenance, matching: service}
        - {is: alarm, column: Type, values: [Stop]}
        - {is: warning, column: Type, values: [Warning]}
        - {is: ignore}
    failures:
      files: ../windsift-demo/exports/logbook.csv
      turbine: Turbine
      time: Date
      component: Component
      description: Remarks
      repairs: {matching: replaced|repaired}
    roles: {power: Active_Power, wind: Wind_Speed, ambient: Ambient_Temp, speed: Generator_Speed}
    ranges:
      Gearbox_Oil_Temp: {min: -30, max: 120}
      Gearbox_Bearing_Temp: {min: -30, max: 140}
    limits:
      Generator_Bearing_Temp: {max: 110, for_min: 30}
    subsystems:
      gearbox:
        targets: [Gearbox_Oil_Temp, Gearbox_Bearing_Temp]
        events: {matching: gearbox}
      generator:
        targets: [Generator_Winding_Temp, Generator_Bearing_Temp]
      transformer:
        targets: [Transformer_Temp]
        twins: [[Transformer_Temp, Transformer_L2_Temp, Transformer_L3_Temp]]
      hydraulics:
        targets: [Hydraulic_Oil_Temp]
        events: {matching: hydraulic}

# A lighter search than the default (6 variables, 100 splits), to keep the demo short.
search: {max_size: 4, widths: [8], best: 30, splits: 10, max_train_rows: 400, max_test_rows: 2000}

report:
  path: ../windsift-demo/report.html
  units:
    "*_Temp": °C
    Active_Power: kW
    Reactive_Power: kvar
    Wind_Speed: m/s
    "*_Speed": rpm
    Wind_Direction: °
    Pitch_Angle: °
    Grid_Voltage: V
    Hydraulic_Pressure: bar
