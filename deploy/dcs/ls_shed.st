(* Sheds loadshare when no heartbeat runs, and re-arms it. One for the plant.

   The plant is shed from the controller's start until it is first armed. *)

FUNCTION_BLOCK LS_SHED
VAR_INPUT
    running : BOOL;  (* from LS_CHOOSE *)
    rearm : BOOL;    (* the operator's push button; TRUE to re-arm unaided *)
END_VAR
VAR_OUTPUT
    shed : BOOL := TRUE;  (* to each LS_SETPOINT; raise an alarm on it *)
END_VAR

IF NOT running THEN
    shed := TRUE;
ELSIF rearm THEN
    shed := FALSE;
END_IF;

END_FUNCTION_BLOCK
