apiVersion: v1
kind: Service
metadata:
  name: pipetwin
  labels: { app.kubernetes.io/name: pipetwin }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: pipetwin }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# Label the namespaces of the ingress controller and of Prometheus with pipetwin-client=true.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pipetwin
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: pipetwin }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { pipetwin-client: "true" }
      ports:
        - port: http
