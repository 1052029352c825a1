# Prometheus alert rules. They expect the scrape job to be named "loadshare": see docs/monitoring.md.
# They tell the people who look after loadshare. The operator's alarm is the DCS's own, on the heartbeat.

groups:
  - name: loadshare
    rules:
      - alert: LoadshareDown
        expr: up{job="loadshare"} == 0 or absent(up{job="loadshare"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "loadshare {{ $labels.instance }} does not answer"
          description: "Check the service, and that the scrape target is its [http] listen address."

      - alert: LoadshareStalled
        expr: loadshare_stalled == 1
        labels:
          severity: critical
        annotations:
          summary: "The control loop of {{ $labels.instance }} has stalled"
          description: "Restart the service if the watchdog has not, and keep its log."

      - alert: LoadshareHolding
        expr: loadshare_state{state="holding"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is holding, and writes no setpoints or advice"
          description: "The status page and /readyz name the cause. It resumes unaided when that clears."

      - alert: LoadshareDisconnected
        expr: loadshare_state{state="connecting"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no working session with the DCS"
          description: "The status page and /readyz say why. `loadshare check --connect` tries every tag."

      # Short outages that keep coming never last long enough for LoadshareDisconnected.
      # Not increase(), which extrapolates 3 to a little more.
      - alert: LoadshareReconnecting
        expr: loadshare_sessions_total - min_over_time(loadshare_sessions_total[15m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps losing its OPC UA session"
          description: "Check the network, the server's load and [opcua] timeout_s."

      # Nor do restarts or holds that keep coming last long enough for their own alerts.
      - alert: LoadshareRestarting
        expr: changes(loadshare_start_time_seconds[15m]) > 2
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          description: "`journalctl -u 'loadshare@*' -p err` has its last words."

      - alert: LoadshareOftenHolding
        expr: >-
          avg_over_time(loadshare_state{state="holding"}[15m]) > 0.1
          and changes(loadshare_state{state="holding"}[15m]) > 4
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} keeps holding"
          description: "The status page lists each hold and its cause."

      # The standby of a pair is at ease while its partner, which has the same [plant] name, controls.
      - alert: LoadshareStandby
        expr: >-
          (loadshare_state{state="standby"} == 1) * on (instance) group_left (plant) loadshare_info
          unless on (plant)
          (loadshare_state{state="controlling"} == 1) * on (instance) group_left (plant) loadshare_info
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} stands by, and no daemon controls {{ $labels.plant }}"
          description: "Its enable tag is off. Ask the control room whether that is meant."

      - alert: LoadshareHeartbeatLate
        expr: increase(loadshare_heartbeats_missed_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} was late with its heartbeat"
          description: "A longer delay makes the DCS drop to local. Check the host's load and the audit disk."

      - alert: LoadshareOverLicence
        expr: loadshare_alarms{code=~"over_licence|over_average|nox_measured"}
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.instance }}: {{ or $labels.unit "the plant" }} is over its NOx licence'
          description: "Alarm {{ $labels.code }}. Check the unit's combustion and its analyser."

      - alert: LoadshareDemandUnmet
        expr: loadshare_alarms{code="unmet_demand"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot meet the demand"
          description: "The status page names the limits that stop it."

      - alert: LoadshareUnitNotFollowing
        expr: loadshare_alarms{code="not_following"}
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.unit }} is in remote but not following its setpoint"
          description: "The other units make up for it. Look for a runback, a stuck mill or a frozen meter."

      # The setpoints can add up while the boilers do not deliver. The alarms here have their own alerts.
      - alert: LoadshareOffDemand
        expr: >-
          abs(loadshare_output_mw - loadshare_demand_mw) > 0.03 * loadshare_demand_mw
          and on (instance) loadshare_state{state="controlling"} == 1
          unless on (instance) loadshare_alarms{code=~"unmet_demand|bad_actual"}
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The output under {{ $labels.instance }} is more than 3% from the demand"
          description: "Compare each unit's actual with its setpoint, and its ramps with the demand's."

      - alert: LoadshareAlarm
        expr: loadshare_alarms{code!~"over_licence|over_average|nox_measured|unmet_demand|not_following"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }}: alarm {{ $labels.code }} on {{ or $labels.unit "the plant" }}'
          description: "The status page and the log have its text."
