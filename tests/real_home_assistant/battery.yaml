# A battery played by helpers. The `inverter_` helpers are the device's insides: what has arrived
# there is what counts. The templates are what an integration would offer.
input_number:
  inverter_setpoint: {min: -5000, max: 5000, step: 1}
  inverter_soc: {min: 0, max: 100}
  inverter_load: {min: 0, max: 20000}
  inverter_pv: {min: 0, max: 20000}
input_boolean:
  inverter_remote:
  inverter_deaf:
  sensors_down:
  controls_down:
template:
  - sensor:
      - name: Battery level
        state: "{{ states('input_number.inverter_soc') }}"
        unit_of_measurement: "%"
        availability: &sensors_up "{{ is_state('input_boolean.sensors_down', 'off') }}"
      - <<: &power {device_class: power, unit_of_measurement: W, availability: *sensors_up}
        name: Battery power
        unique_id: battery
        state: >-
          {{ states('input_number.inverter_setpoint')
             if is_state('input_boolean.inverter_remote', 'on') else
             states('input_number.inverter_load') | float - states('input_number.inverter_pv') | float }}
      - <<: *power
        name: Solar power
        unique_id: solar
        state: "{{ states('input_number.inverter_pv') }}"
      - <<: *power
        name: Grid power
        unique_id: grid
        state: >-
          {{ states('input_number.inverter_load') | float - states('input_number.inverter_pv') | float
             - states('input_number.inverter_setpoint') | float
             if is_state('input_boolean.inverter_remote', 'on') else 0 }}
  - number:
      - name: Battery setpoint
        unit_of_measurement: W
        min: -5000
        max: 5000
        step: 10
        availability: &controls_up "{{ is_state('input_boolean.controls_down', 'off') }}"
        state: "{{ states('input_number.inverter_setpoint') }}"
        set_value:
          - {condition: state, entity_id: input_boolean.inverter_deaf, state: "off"}
          - action: input_number.set_value
            data: {entity_id: input_number.inverter_setpoint, value: "{{ value }}"}
switch:
  - platform: template
    switches:
      battery_remote:
        value_template: "{{ is_state('input_boolean.inverter_remote', 'on') }}"
        availability_template: *controls_up
        turn_on: {action: input_boolean.turn_on, entity_id: input_boolean.inverter_remote}
        turn_off: {action: input_boolean.turn_off, entity_id: input_boolean.inverter_remote}
