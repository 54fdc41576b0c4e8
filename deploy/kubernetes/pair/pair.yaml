apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pipetwin
spec:
  minAvailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: pipetwin }
---
# Either node serves the dashboard, but a sign-in holds only on the node that gave it.
apiVersion: v1
kind: Service
metadata:
  name: pipetwin-dashboard
spec:
  sessionAffinity: ClientIP
  selector: { app.kubernetes.io/name: pipetwin }
  ports:
    - { name: http, port: 8080, targetPort: http }
