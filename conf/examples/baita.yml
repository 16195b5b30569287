# Six turbines with a month or two of 5-minute registers each, and Chinese alarm logs in GB18030.
#
#   BAITA_DATA=/path/to/baita windsift run conf/examples/baita.yml
#
# The data is not part of windsift. It comes from github.com/Tokyo113/WindTurbine, which states no licence.
# Put the registers in scada/ and the logs in alarms/, in the folder that BAITA_DATA names.
store: baita-store
report:
  path: baita.html
  units: {"*_tem*": °C, active_power: kW, wind_speed: m/s}

farms:
  - name: baita
    timezone: Asia/Shanghai
    registers:
      files: ${BAITA_DATA}/scada
      turbine_from_name: HFJ\d+
      time: date
      exclude: [Generation_*, Consumption_*, temp_1, temp_2]  # counters, and lagged copies of the oil temperature
    events:
      files: ${BAITA_DATA}/alarms
      turbine: 风机名称
      start: 发生时间
      end: 结束时间
      code: 故障码
      description: 故障描述
      severity:
        - {is: maintenance, matching: 维护}
    roles: {power: active_power, wind: wind_speed, speed: Generator_speed}  # there is no ambient sensor
    subsystems:
      gearbox:
        targets: [Gearbox_oil_temp, Gearbox_bearing_temp_A, Gearbox_bearing_temp_B]
        events: {matching: 齿轮箱油温高}  # "gearbox oil temperature high"
      generator:
        targets: [Gener_Stator_tempL1, Generator_bearing_tem_drive, Generator_bearing_tem_nondrive]
