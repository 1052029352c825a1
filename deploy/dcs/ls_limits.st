(* A unit's range now. One for each unit.

   Live limits only narrow the fixed range. One that is 0 or not a number, as
   when it has failed or is not wired, is ignored. A runback to below min_mw is
   left to the unit's own master. *)

FUNCTION_BLOCK LS_LIMITS
VAR_INPUT
    min_mw : REAL;        (* its fixed range *)
    max_mw : REAL;
    live_low_mw : REAL;   (* the tags low_limit and high_limit *)
    live_high_mw : REAL;
END_VAR
VAR_OUTPUT
    low_mw : REAL;        (* to its LS_EQUAL_UNIT and LS_SETPOINT *)
    high_mw : REAL;
END_VAR

high_mw := max_mw;
IF live_high_mw > 0.0 THEN
    high_mw := LIMIT(min_mw, live_high_mw, max_mw);
END_IF;
low_mw := min_mw;
IF live_low_mw > 0.0 THEN
    low_mw := LIMIT(min_mw, live_low_mw, high_mw);
END_IF;

END_FUNCTION_BLOCK
