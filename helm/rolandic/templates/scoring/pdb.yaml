{{ include "rolandic.disruptionBudget" (list . "scoring") }}
