(* The blocks, wired for two units of 220 to 360 MW and daemons A and B.

   Copy the lines of unit 2 for each further unit, and put your own signals and
   figures in place of these variables. With one daemon, nothing writes those of B. *)

PROGRAM LS_WIRING
VAR
    scan_s : REAL := 0.25;  (* the period of the task that runs this program *)
    shed_time_s : REAL := 5.0;

    (* The operator. *)
    switch_on, take_a, take_b : BOOL;
    rearm : BOOL := TRUE;

    (* The plant. *)
    demand_mw : REAL;
    demand_good : BOOL;
    least_demand_mw : REAL := 110.0;
    most_demand_mw : REAL := 1440.0;

    (* loadshare's tags. *)
    a_heartbeat, b_heartbeat, a_status, b_status, dcs_heartbeat : DINT;
    a_enable, b_enable : BOOL;

    a_watch : LS_HEARTBEAT;
    b_watch : LS_HEARTBEAT;
    choice : LS_CHOOSE;
    shedding : LS_SHED;
    equal : LS_EQUAL;

    (* Unit 1. Its master follows u1_order.in_force_mw while u1_order.active is true. *)
    u1_a_setpoint_mw, u1_b_setpoint_mw : REAL;
    u1_online, u1_selected, u1_remote : BOOL;
    u1_local_mw, u1_low_mw, u1_high_mw : REAL;
    u1_min_mw : REAL := 220.0;
    u1_max_mw : REAL := 360.0;
    u1_safe_low_mw : REAL := 220.0;
    u1_safe_high_mw : REAL := 360.0;
    u1_up_mw_per_min : REAL := 6.0;
    u1_down_mw_per_min : REAL := 6.0;
    u1_range : LS_LIMITS;
    u1_part : LS_EQUAL_UNIT;
    u1_select : LS_SELECT;
    u1_order : LS_SETPOINT;

    (* Unit 2. Its master follows u2_order.in_force_mw while u2_order.active is true. *)
    u2_a_setpoint_mw, u2_b_setpoint_mw : REAL;
    u2_online, u2_selected, u2_remote : BOOL;
    u2_local_mw, u2_low_mw, u2_high_mw : REAL;
    u2_min_mw : REAL := 220.0;
    u2_max_mw : REAL := 360.0;
    u2_safe_low_mw : REAL := 220.0;
    u2_safe_high_mw : REAL := 360.0;
    u2_up_mw_per_min : REAL := 6.0;
    u2_down_mw_per_min : REAL := 6.0;
    u2_range : LS_LIMITS;
    u2_part : LS_EQUAL_UNIT;
    u2_select : LS_SELECT;
    u2_order : LS_SETPOINT;
END_VAR

dcs_heartbeat := (dcs_heartbeat MOD 32767) + 1;

a_watch(beat := a_heartbeat, timeout_s := shed_time_s, scan_s := scan_s);
b_watch(beat := b_heartbeat, timeout_s := shed_time_s, scan_s := scan_s);
choice(a_running := a_watch.running, b_running := b_watch.running,
    take_a := take_a, take_b := take_b, switch_on := switch_on);
a_enable := choice.a_enable;
b_enable := choice.b_enable;
shedding(running := choice.running, rearm := rearm);

u1_range(min_mw := u1_min_mw, max_mw := u1_max_mw, live_low_mw := u1_low_mw, live_high_mw := u1_high_mw);
u1_part(online := u1_online, selected := u1_selected, local_mw := u1_local_mw,
    low_mw := u1_range.low_mw, high_mw := u1_range.high_mw,
    safe_low_mw := u1_safe_low_mw, safe_high_mw := u1_safe_high_mw,
    floors_in_mw := 0.0, spans_in_mw := 0.0);
u2_range(min_mw := u2_min_mw, max_mw := u2_max_mw, live_low_mw := u2_low_mw, live_high_mw := u2_high_mw);
u2_part(online := u2_online, selected := u2_selected, local_mw := u2_local_mw,
    low_mw := u2_range.low_mw, high_mw := u2_range.high_mw,
    safe_low_mw := u2_safe_low_mw, safe_high_mw := u2_safe_high_mw,
    floors_in_mw := u1_part.floors_mw, spans_in_mw := u1_part.spans_mw);
equal(demand_mw := demand_mw, demand_good := demand_good, least_mw := least_demand_mw,
    most_mw := most_demand_mw, floors_mw := u2_part.floors_mw, spans_mw := u2_part.spans_mw);

u1_select(a_enable := a_enable, b_enable := b_enable, a_status := a_status, b_status := b_status,
    in_force_mw := u1_order.in_force_mw, a_mw := u1_a_setpoint_mw, b_mw := u1_b_setpoint_mw);
u1_order(setpoint_mw := u1_select.setpoint_mw, online := u1_online, selected := u1_selected,
    switch_on := switch_on, shed := shedding.shed, share := equal.share, share_good := equal.share_good,
    floor_mw := u1_part.floor_mw, span_mw := u1_part.span_mw, local_mw := u1_local_mw,
    low_mw := u1_range.low_mw, high_mw := u1_range.high_mw,
    up_mw_per_min := u1_up_mw_per_min, down_mw_per_min := u1_down_mw_per_min, scan_s := scan_s);
u1_remote := u1_order.remote;

u2_select(a_enable := a_enable, b_enable := b_enable, a_status := a_status, b_status := b_status,
    in_force_mw := u2_order.in_force_mw, a_mw := u2_a_setpoint_mw, b_mw := u2_b_setpoint_mw);
u2_order(setpoint_mw := u2_select.setpoint_mw, online := u2_online, selected := u2_selected,
    switch_on := switch_on, shed := shedding.shed, share := equal.share, share_good := equal.share_good,
    floor_mw := u2_part.floor_mw, span_mw := u2_part.span_mw, local_mw := u2_local_mw,
    low_mw := u2_range.low_mw, high_mw := u2_range.high_mw,
    up_mw_per_min := u2_up_mw_per_min, down_mw_per_min := u2_down_mw_per_min, scan_s := scan_s);
u2_remote := u2_order.remote;

END_PROGRAM
