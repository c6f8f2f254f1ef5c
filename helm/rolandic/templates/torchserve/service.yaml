apiVersion: v1
kind: Service
metadata:
  {{- include "rolandic.metadata" (list . "torchserve") | nindent 2 }}
spec:
  # Headless, since a promotion has to ask every replica.
  clusterIP: None
  selector:
    {{- include "rolandic.selector" (list . "torchserve") | nindent 4 }}
  ports:
    - {name: inference, port: 8080, targetPort: inference}
