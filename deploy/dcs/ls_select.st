(* Passes on the setpoint of the enabled daemon. One for each unit.

   A daemon that takes over must go on from the setpoint in force, not from the
   unit's load, which lags. So that setpoint is copied into its tag as it is
   enabled, and until its status says that it is controlling. *)

FUNCTION_BLOCK LS_SELECT
VAR_INPUT
    a_enable : BOOL;     (* from LS_CHOOSE *)
    b_enable : BOOL;
    a_status : DINT;     (* the tag status of each daemon *)
    b_status : DINT;
    in_force_mw : REAL;  (* from the unit's LS_SETPOINT, of the scan before *)
END_VAR
VAR_IN_OUT
    a_mw : REAL;         (* the unit's tag setpoint of each daemon *)
    b_mw : REAL;
END_VAR
VAR_OUTPUT
    setpoint_mw : REAL;  (* to the unit's LS_SETPOINT *)
END_VAR
VAR
    a_was_enabled : BOOL;
    b_was_enabled : BOOL;
END_VAR

(* A status of 3 is controlling. *)
IF a_enable THEN
    IF (NOT a_was_enabled) OR (a_status <> 3) THEN
        a_mw := in_force_mw;
    END_IF;
    setpoint_mw := a_mw;
ELSIF b_enable THEN
    IF (NOT b_was_enabled) OR (b_status <> 3) THEN
        b_mw := in_force_mw;
    END_IF;
    setpoint_mw := b_mw;
ELSE
    setpoint_mw := in_force_mw;
END_IF;
a_was_enabled := a_enable;
b_was_enabled := b_enable;

END_FUNCTION_BLOCK
