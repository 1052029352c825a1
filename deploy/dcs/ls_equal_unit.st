(* One unit's part in equal loading. One for each unit, in a chain: the sums of
   each go to the next, the first gets 0, and the last goes to LS_EQUAL.

   A unit that is offline or in local counts at its own load. *)

FUNCTION_BLOCK LS_EQUAL_UNIT
VAR_INPUT
    online : BOOL;
    selected : BOOL;      (* the operator has put the unit on load sharing *)
    local_mw : REAL;      (* as for LS_SETPOINT *)
    low_mw : REAL;        (* from its LS_LIMITS *)
    high_mw : REAL;
    safe_low_mw : REAL;   (* a range that keeps its NOx licence and has no forbidden zone *)
    safe_high_mw : REAL;
    floors_in_mw : REAL;  (* the sums of the units before it *)
    spans_in_mw : REAL;
END_VAR
VAR_OUTPUT
    floor_mw : REAL;      (* to its LS_SETPOINT *)
    span_mw : REAL;
    floors_mw : REAL;     (* to the next unit *)
    spans_mw : REAL;
END_VAR

IF online AND selected THEN
    floor_mw := MIN(MAX(safe_low_mw, low_mw), high_mw);
    span_mw := MAX(MIN(safe_high_mw, high_mw) - floor_mw, 0.0);
ELSE
    floor_mw := local_mw;
    span_mw := 0.0;
END_IF;
floors_mw := floors_in_mw + floor_mw;
spans_mw := spans_in_mw + span_mw;

END_FUNCTION_BLOCK
