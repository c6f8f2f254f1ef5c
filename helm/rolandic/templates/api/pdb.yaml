{{ include "rolandic.disruptionBudget" (list . "api") }}
