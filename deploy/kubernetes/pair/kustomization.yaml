# Makes a line's daemon a pair, on two machines. Its Secret must give PIPETWIN_DATABASE_URL.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [pair.yaml]
patches:
  - patch: |
      apiVersion: apps/v1
      kind: StatefulSet
      metadata:
        name: pipetwin
      spec:
        replicas: 2
        # An upgrade goes on to the second node only once the first is warm.
        minReadySeconds: 60
        template:
          spec:
            affinity:
              podAntiAffinity:
                requiredDuringSchedulingIgnoredDuringExecution:
                  - topologyKey: kubernetes.io/hostname
                    labelSelector:
                      matchLabels: { app.kubernetes.io/name: pipetwin }
            containers:
              - name: pipetwin
                env:
                  - name: PIPETWIN_NODE
                    valueFrom:
                      fieldRef: { fieldPath: metadata.name }
