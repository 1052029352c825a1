(* Whether one daemon's heartbeat runs. One for each daemon.

   It runs once it has changed twice within timeout_s. One change is not enough:
   a write that timed out can still arrive, when a frozen server thaws. *)

FUNCTION_BLOCK LS_HEARTBEAT
VAR_INPUT
    beat : DINT;              (* the tag heartbeat; for a Boolean, BOOL_TO_DINT of it *)
    timeout_s : REAL := 5.0;  (* the shed time *)
    scan_s : REAL;            (* the time since the last call *)
END_VAR
VAR_OUTPUT
    running : BOOL;
END_VAR
VAR
    started : BOOL;
    last_beat : DINT;
    quiet_s : REAL := 1.0E6;
END_VAR

quiet_s := MIN(quiet_s + scan_s, 1.0E6);
IF quiet_s > timeout_s THEN
    running := FALSE;
END_IF;

(* Any change counts: the count starts anywhere, and wraps. *)
IF started AND (beat <> last_beat) THEN
    running := quiet_s <= timeout_s;
    quiet_s := 0.0;
END_IF;
last_beat := beat;
started := TRUE;

END_FUNCTION_BLOCK
