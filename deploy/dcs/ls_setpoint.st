(* The setpoint in force: bumpless, clamped and rate-limited. One for each unit.

   It comes from loadshare or, while that is shed, from equal loading. While the
   unit follows neither, it tracks the unit's own load setpoint. *)

FUNCTION_BLOCK LS_SETPOINT
VAR_INPUT
    setpoint_mw : REAL;      (* from LS_SELECT *)
    online : BOOL;
    selected : BOOL;         (* the operator has put the unit on load sharing *)
    switch_on : BOOL;        (* the operator's switch for the plant *)
    shed : BOOL := TRUE;     (* from LS_SHED *)
    share : REAL;            (* from LS_EQUAL *)
    share_good : BOOL;
    floor_mw : REAL;         (* from its LS_EQUAL_UNIT *)
    span_mw : REAL;
    local_mw : REAL;         (* the load setpoint of the unit's own master; 0 when it is off *)
    low_mw : REAL;           (* from its LS_LIMITS *)
    high_mw : REAL;
    up_mw_per_min : REAL;    (* its ramps; 0 leaves the rate to the unit's own master *)
    down_mw_per_min : REAL;
    scan_s : REAL;           (* the time since the last call *)
END_VAR
VAR_OUTPUT
    in_force_mw : REAL;      (* to the unit's master *)
    active : BOOL;           (* the master is to follow in_force_mw *)
    remote : BOOL;           (* the unit's tag remote *)
END_VAR
VAR
    started : BOOL;
    goal_mw : REAL;
END_VAR

active := online AND selected AND switch_on;
remote := selected AND (NOT shed);
(* A value that is not a number fails every comparison. *)
IF ((NOT active) OR (NOT started)) AND (ABS(local_mw) <= 1.0E9) THEN
    in_force_mw := local_mw;
END_IF;
started := TRUE;

IF active THEN
    goal_mw := in_force_mw;
    IF shed THEN
        IF share_good THEN
            goal_mw := floor_mw + (share * span_mw);
        END_IF;
    ELSIF ABS(setpoint_mw) <= 1.0E9 THEN
        goal_mw := setpoint_mw;
    END_IF;
    goal_mw := MAX(goal_mw, low_mw);
    IF up_mw_per_min > 0.0 THEN
        goal_mw := MIN(goal_mw, in_force_mw + ((up_mw_per_min * scan_s) / 60.0));
    END_IF;
    IF down_mw_per_min > 0.0 THEN
        goal_mw := MAX(goal_mw, in_force_mw - ((down_mw_per_min * scan_s) / 60.0));
    END_IF;
    (* A derate does not wait for the ramp. *)
    in_force_mw := MIN(goal_mw, high_mw);
END_IF;

END_FUNCTION_BLOCK
