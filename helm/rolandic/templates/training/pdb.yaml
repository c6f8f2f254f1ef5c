{{ include "rolandic.disruptionBudget" (list . "training") }}
