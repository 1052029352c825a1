(* Chooses between the two daemons of a standby pair. One for the plant.

   The chosen one stays until its heartbeat stops, and is not chosen again just
   because it has come back. With one daemon, leave the inputs of B open. *)

FUNCTION_BLOCK LS_CHOOSE
VAR_INPUT
    a_running : BOOL;  (* from LS_HEARTBEAT *)
    b_running : BOOL;
    take_a : BOOL;     (* the operator's push buttons, to hand over *)
    take_b : BOOL;
    switch_on : BOOL;  (* the operator's switch for load sharing *)
END_VAR
VAR_OUTPUT
    a_enable : BOOL;   (* the tag enable of each daemon *)
    b_enable : BOOL;
    running : BOOL;    (* to LS_SHED *)
END_VAR
VAR
    a_chosen : BOOL;
    b_chosen : BOOL;
END_VAR

IF take_a AND a_running THEN
    b_chosen := FALSE;
ELSIF take_b THEN
    b_chosen := b_running;
ELSE
    b_chosen := b_running AND (b_chosen OR (NOT a_running));
END_IF;
a_chosen := a_running AND (NOT b_chosen);

a_enable := a_chosen AND switch_on;
b_enable := b_chosen AND switch_on;
running := a_chosen OR b_chosen;

END_FUNCTION_BLOCK
