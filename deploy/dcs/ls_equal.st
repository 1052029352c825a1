(* Equal loading: the share of its range at which every unit must run to meet
   the demand. One for the plant. The units fall back to it while shed.

   loadshare often lets go because the demand has failed. Then this must not
   follow it either, and the units keep their setpoints. *)

FUNCTION_BLOCK LS_EQUAL
VAR_INPUT
    demand_mw : REAL;
    demand_good : BOOL;  (* its quality *)
    least_mw : REAL;     (* a demand below this has failed: half the smallest unit's minimum *)
    most_mw : REAL;      (* and one above this: twice the plant's capacity *)
    floors_mw : REAL;    (* from the last LS_EQUAL_UNIT *)
    spans_mw : REAL;
END_VAR
VAR_OUTPUT
    share : REAL;        (* from 0 to 1; to each LS_SETPOINT *)
    share_good : BOOL;
END_VAR

(* A value that is not a number fails every comparison. *)
share_good := demand_good AND (demand_mw >= least_mw) AND (demand_mw <= most_mw)
    AND (ABS(floors_mw) <= 1.0E9);
IF share_good AND (spans_mw > 0.0) THEN
    share := LIMIT(0.0, (demand_mw - floors_mw) / spans_mw, 1.0);
ELSE
    share := 0.0;
END_IF;

END_FUNCTION_BLOCK
