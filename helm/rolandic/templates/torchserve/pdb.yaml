{{ include "rolandic.disruptionBudget" (list . "torchserve") }}
